"""The generator voltages at which the present dispatch would lose least."""

from dataclasses import dataclass, replace

import numpy as np

from agc.model.advice import Advice
from agc.model.arrays import Flags, Floats
from agc.model.curves import Curve
from agc.model.network import Network
from agc.network.area_flow import AreaFlow
from agc.network.circuit import Circuit

_SPARE = 1.001


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A solved load flow, as a network whose loads, outputs and voltages are the present ones."""

    network: Network
    advised: Flags
    """The buses whose voltages are ours to set."""

    @classmethod
    def of(cls, flow: AreaFlow, output_mw: Floats, advised: Flags) -> "Snapshot":
        network, state = flow.circuit.network, flow.state
        buses = replace(
            network.buses,
            load_mva=flow.load_mva(),
            vm_pu=np.abs(state.voltage),
            va_rad=state.log_voltage.imag,
        )
        output_mva = output_mw + 1j * network.generators.output_mva.imag
        generators = replace(network.generators, output_mva=output_mva)
        return cls(replace(network, buses=buses, generators=generators), advised)


def advise(snapshot: Snapshot) -> Advice:
    """Outputs stay, but for one generator in each island, which gives up the losses saved."""
    from agc.network.opf import optimal_flow  # The daemon's own process never loads the solver.

    network, ours = snapshot.network, snapshot.advised
    circuit, buses, generators = Circuit(network), network.buses, network.generators
    mw = generators.output_mva.real
    online = np.flatnonzero(generators.online)
    online = online[np.argsort(-mw[online], kind="stable")]
    swing = np.zeros(len(mw), dtype=bool)
    swing[online[np.unique(circuit.island[generators.bus[online]], return_index=True)[1]]] = True

    # Others' generators keep their voltages. What is beyond a limit and not ours to mend, or is an
    # overload, which is for dispatch, may stay but get no worse.
    theirs = ~ours[generators.bus]
    held = circuit.generating & buses.regulated & ~ours
    min_pu = np.where(ours, buses.min_pu, np.minimum(buses.min_pu, buses.vm_pu / _SPARE))
    max_pu = np.where(ours, buses.max_pu, np.maximum(buses.max_pu, buses.vm_pu * _SPARE))
    min_pu[held] = max_pu[held] = buses.vm_pu[held]
    ends_mva = circuit.flows_mva(buses.vm_pu * np.exp(1j * buses.va_rad))
    flows_mva = np.abs(ends_mva).max(axis=0)
    unlimited_rad = np.full(len(flows_mva), np.inf)
    optimum = optimal_flow(
        replace(
            network,
            buses=replace(buses, min_pu=min_pu, max_pu=max_pu),
            branches=replace(
                network.branches,
                rating_mva=np.maximum(network.branches.rating_mva, _SPARE * flows_mva),
                min_rad=-unlimited_rad,
                max_rad=unlimited_rad,
            ),
            generators=replace(
                generators,
                min_mw=np.where(swing, -np.inf, mw),
                max_mw=np.where(swing, np.inf, mw),
                min_mvar=np.where(theirs & held[generators.bus], -np.inf, generators.min_mvar),
                max_mvar=np.where(theirs & held[generators.bus], np.inf, generators.max_mvar),
                cost=(Curve.polynomial([0, 1]),) * len(mw),
                reactive_cost=(None,) * len(mw),
            ),
        )
    )
    units = np.flatnonzero(generators.online & ~theirs).tolist()
    vm_pu = np.abs(optimum.voltage)[generators.bus]
    return Advice(
        {generators.names[unit]: round(float(vm_pu[unit]), 4) for unit in units},
        {generators.names[unit]: round(float(optimum.output_mva[unit].imag), 3) for unit in units},
        round(float(mw[online].sum()) - optimum.cost_per_h, 3),
    )
