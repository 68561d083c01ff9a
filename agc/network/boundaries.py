"""Each area's boundary, from a load flow and a linear model of the area's own branches alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from agc.model.arrays import Floats, Indices
from agc.model.boundary import Boundary
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossFormula, LossTerm
from agc.model.system import System
from agc.network.area_flow import AreaFlow, tie_ends
from agc.network.circuit import Circuit

_WATCH = 0.6
"""A pool plans far from the present flows, so it watches more branches than an area does."""
_MOST_WATCHED = 40
_LEAK = 1e-3
"""A weak path to ground gives an area that is in several pieces a finite answer."""


class _Factors(NamedTuple):
    """Per MW in each column, with the area's load taking up the difference."""

    columns: Indices
    branches: Indices
    flows: Floats
    angles: Floats
    loss_bends: Floats


class Boundaries:
    def __init__(self, system: System, areas: Sequence[str], aim: float) -> None:
        """Branches are to be held to the share `aim` of their ratings."""
        self._system, self._areas, self._aim = system, areas, aim
        self._switches = b""

    def of(self, flow: AreaFlow, output_mw: Floats) -> tuple[dict[str, Boundary], Floats]:
        """Also gives the columns' values in that flow."""
        system, circuit = self._system, flow.circuit
        network = circuit.network
        if (switches := circuit.carrying.tobytes()) != self._switches:
            self._factors = {area: _factors(system, circuit, area) for area in self._areas}
            self._switches, self._meters = switches, tie_ends(network, system.ties)
            self._signs = {area: system.balance_weights(area) for area in self._areas}
            self._ratings_mva = network.branches.rating_mva.copy()
            self._ratings_mva[list(system.unmonitored)] = np.inf
        flows_mva = circuit.flows_pu(flow.state.voltage) * network.base_mva
        ties_mw = np.bincount(
            self._meters.meter, flows_mva[self._meters.end].real, len(system.ties)
        )
        now_mw = np.append(output_mw[: len(system.units)], ties_mw).astype(float)
        load_mw, boundaries = flow.load_mva().real, {}
        for area, factors in self._factors.items():
            mw, own = now_mw[factors.columns], factors.branches
            ends_mva = flows_mva.reshape(2, -1)[:, own]
            through_mw, mva = (ends_mva[0] - ends_mva[1]).real / 2, np.abs(ends_mva).max(axis=0)
            # A branch loses about r P^2 / V^2.
            squares_pu = np.abs(flow.state.voltage[network.branches.start[own]]) ** 2
            rises = 2 * network.branches.impedance_pu.real[own] * through_mw / squares_pu
            losses_mw = self._signs[area] @ now_mw - load_mw[network.buses.area == area].sum()
            formula = LossFormula.touching(
                mw, float(losses_mw), rises @ factors.flows / network.base_mva, factors.loss_bends
            )
            loading = mva / self._ratings_mva[own]
            near = np.argsort(-loading, kind="stable")[
                : min(np.count_nonzero(loading > _WATCH), _MOST_WATCHED)
            ]
            slopes = (through_mw[near] / mva[near])[:, None] * factors.flows[near]
            room_mva = self._aim * self._ratings_mva[own[near]] - mva[near]
            boundaries[area] = Boundary(
                factors.columns,
                (LossTerm(factors.columns, formula),),
                factors.angles,
                FlowLimits(slopes, slopes @ mw + room_mva),
                tuple(network.branches.names[branch] for branch in own[near].tolist()),
            )
        return boundaries, now_mw


def _factors(system: System, circuit: Circuit, area: str) -> _Factors:
    network, columns, ties = circuit.network, system.columns_of(area), system.ties_of(area)
    branches, own = network.branches, network.buses.area == area
    size, node, units = int(own.sum()), np.cumsum(own) - 1, len(columns) - len(ties)
    inner = np.flatnonzero(own[branches.start] & own[branches.end] & circuit.carrying)
    impedance_pu = branches.impedance_pu
    stiffness = network.base_mva / np.where(impedance_pu.imag, impedance_pu.imag, impedance_pu.real)

    injections = np.zeros((size, len(columns)))
    injections[node[network.generators.bus[columns[:units]]], np.arange(units)] = 1.0
    inward, inward_flows, drops = [], [], np.zeros((len(ties), len(columns)))
    for number, tie in enumerate(ties):
        closed = [branch for branch in tie.branches if circuit.carrying[branch]]
        whole, column = np.abs(stiffness[closed]).sum(), units + number
        for branch in closed:
            share, starts_here = abs(stiffness[branch]) / whole, own[branches.start[branch]]
            bus = branches.start[branch] if starts_here else branches.end[branch]
            injections[node[bus], column] -= tie.sign(area) * share
            if tie.to_area == area:  # The tie lies on this side of its meter.
                drops[number, column] = 1 / whole
                inward.append(branch)
                inward_flows.append(
                    np.eye(1, len(columns), column)[0] * (-share if starts_here else share)
                )
    meters = injections[:, units:].T * -np.array([tie.sign(area) for tie in ties])[:, None]
    live = circuit.live[own]
    loads = np.maximum(network.buses.load_mva.real[own], 0.0) * live
    loads = loads if loads.any() else 1.0 * live + 1e-12
    injections -= np.outer(loads / loads.sum(), injections.sum(axis=0))

    places = (
        np.tile(np.arange(len(inner)), 2),
        node[np.append(branches.start[inner], branches.end[inner])],
    )
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(inner)), places), (len(inner), size))
    leak = _LEAK * float(np.median(np.abs(stiffness))) / size
    laplacian = incidence.T @ (incidence * stiffness[inner, None]) + leak * sparse.eye_array(size)
    angles = splu(laplacian.tocsc()).solve(injections)
    flows = np.vstack([stiffness[inner, None] * (incidence @ angles), *inward_flows])
    lossy = np.append(inner, inward).astype(np.intp)
    resistance = np.maximum(impedance_pu.real[lossy], 0.0) / network.base_mva
    return _Factors(
        columns, lossy, flows, meters @ angles + drops, 2 * (flows.T * resistance) @ flows
    )
