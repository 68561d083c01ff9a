"""Voltages from which a load flow starts, as ln V."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from agc.model.arrays import Flags, Floats, Indices, Phasors
from agc.network.circuit import Circuit
from agc.network.equations import Roles


def case_start(circuit: Circuit) -> Phasors:
    buses = circuit.network.buses
    return np.asarray(np.log(buses.vm_pu) + 1j * buses.va_rad)


def linear_start(
    circuit: Circuit, roles: Roles, injection_pu: Phasors, setpoints_pu: Floats
) -> Phasors:
    """The angles of a lossless linear flow, and the magnitudes that there would be with no flow."""
    taps = np.log(np.abs(circuit.network.branches.ratio))
    levels = _spread(
        circuit, roles.holds_voltage, np.log(setpoints_pu), taps, np.zeros(circuit.size)
    )
    return np.asarray(levels + 1j * linear_angles(circuit, roles.references, injection_pu.real))


def linear_angles(circuit: Circuit, references: Indices, power_pu: Floats) -> Floats:
    # Losses arise everywhere, so an island's surplus is not sent to its reference.
    surplus_pu = (np.bincount(circuit.island, power_pu) / np.bincount(circuit.island))[
        circuit.island
    ]
    held, network = np.isin(np.arange(circuit.size), references), circuit.network
    return _spread(
        circuit, held, network.buses.va_rad, np.angle(network.branches.ratio), power_pu - surplus_pu
    )


def _spread(
    circuit: Circuit, held: Flags, values: Floats, steps: Floats, sources: Floats
) -> Floats:
    """Values at which each branch passes |y| (start - step - end), and the free buses balance."""
    count, stiffness = len(steps), np.abs(circuit.series_pu)
    places = np.tile(np.arange(count), 2), circuit.near
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, circuit.size))
    laplacian = incidence.T @ sparse.diags_array(stiffness) @ incidence
    values, free = np.where(held, values, 0.0), np.flatnonzero(circuit.live & ~held)
    unmet = sources + incidence.T @ (stiffness * steps) - laplacian @ values
    if len(free):
        values[free] = spsolve(laplacian[free][:, free].tocsc(), unmet[free])
    return values


def holding(log_voltage: Phasors, holds_voltage: Flags, setpoints_pu: Floats) -> Phasors:
    held = log_voltage.copy()
    held.real[holds_voltage] = np.log(setpoints_pu[holds_voltage])
    return held
