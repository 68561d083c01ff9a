"""Voltages from which a load flow starts, as ln V."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from agc.model.arrays import Flags, Floats, Phasors
from agc.network.circuit import Circuit
from agc.network.equations import Roles


def case_start(circuit: Circuit) -> Phasors:
    buses = circuit.network.buses
    return np.asarray(np.log(buses.vm_pu) + 1j * buses.va_rad)


def linear_start(
    circuit: Circuit, roles: Roles, injection_pu: Phasors, setpoints_pu: Floats
) -> Phasors:
    """The angles of a lossless linear flow, and the magnitudes that there would be with no flow."""
    branches, island = circuit.network.branches, circuit.island
    count, stiffness = len(branches.names), np.abs(circuit.series_pu)
    places = np.tile(np.arange(count), 2), circuit.near
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, circuit.size))
    laplacian = incidence.T @ sparse.diags_array(stiffness) @ incidence
    turns = incidence.T @ (stiffness * np.log(branches.ratio))

    def spread(held: Flags, values: Floats, sources: Floats) -> Floats:
        values, free = np.where(held, values, 0.0), np.flatnonzero(circuit.live & ~held)
        if len(free):
            values[free] = spsolve(
                laplacian[free][:, free].tocsc(), (sources - laplacian @ values)[free]
            )
        return values

    # Losses arise everywhere, so an island's surplus is not sent to its reference.
    surplus = (np.bincount(island, injection_pu.real) / np.bincount(island))[island]
    references = np.isin(np.arange(circuit.size), roles.references)
    angles = spread(
        references, circuit.network.buses.va_rad, injection_pu.real - surplus + turns.imag
    )
    return np.asarray(spread(roles.holds_voltage, np.log(setpoints_pu), turns.real) + 1j * angles)


def holding(log_voltage: Phasors, holds_voltage: Flags, setpoints_pu: Floats) -> Phasors:
    held = log_voltage.copy()
    held.real[holds_voltage] = np.log(setpoints_pu[holds_voltage])
    return held
