"""What an area's dispatch needs from a solved load flow: its losses, and the ratings in its way."""

from collections.abc import Collection

import numpy as np

from agc.errors import NoSolution
from agc.model.area_model import AreaModel
from agc.model.arrays import Flags, Floats
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossFormula
from agc.model.network import Network
from agc.model.system import System
from agc.network.area_flow import AreaFlow, tie_ends
from agc.network.sensitivity import Sensitivity

AIM = 0.98
"""Dispatch holds a branch to this share of its rating, which leaves room for regulation."""
_HELPERS_AIM = 0.99
"""Other areas aim higher than a branch's own, and so are left with only what it cannot relieve."""
WATCH = 0.8
"""A branch enters dispatch at this share. Units ramp, so it cannot jump past."""
_MOST_WATCHED = 60
_HIGHEST_INCREMENTAL = 0.95


class _Scope:
    def __init__(self, system: System, network: Network, area: str) -> None:
        branches, self.buses = network.branches, network.buses.area == area
        self.units = np.flatnonzero([unit.area == area for unit in system.units])
        self.unit_buses = network.generators.bus[self.units]
        self.min_mw = np.array([system.units[index].min_mw for index in self.units])
        self.max_mw = np.array([system.units[index].max_mw for index in self.units])
        touching = self.buses[branches.start] | self.buses[branches.end]
        self.monitored = touching & np.isfinite(branches.rating_mva)
        self.monitored[list(system.unmonitored)] = False
        # A tie's losses fall beyond its meter.
        exports = tie_ends(network, [tie for tie in system.ties if tie.from_area == area])
        self.lossy: Flags = touching.copy()
        self.lossy[exports.end % len(touching)] = False
        self.curvature: Floats | None = None


class AreaModels:
    def __init__(self, system: System, network: Network, areas: list[str]) -> None:
        self._scopes = {area: _Scope(system, network, area) for area in areas}
        self._closed = network.branches.closed

    def of(
        self, flow: AreaFlow, output_mw: Floats, watched: Collection[str]
    ) -> dict[str, AreaModel]:
        """For each of those areas that has a slack in that flow."""
        network = flow.circuit.network
        if not np.array_equal(network.branches.closed, self._closed):
            self._closed = network.branches.closed
            for scope in self._scopes.values():
                scope.curvature = None
        scopes = {a: s for a, s in self._scopes.items() if a in watched and a in flow.slack_areas}
        if not scopes:
            return {}
        sensitivity = flow.sensitivity()
        # What one more MW lets an area serve, with every export held, is 1 - dP_L/dP.
        deliveries, _ = sensitivity.of_slacks(
            1.0 * (flow.slack_areas[:, None] == np.array(list(scopes)))
        )
        flows_mva = flow.circuit.flows_mva(flow.state.voltage)
        loading = np.abs(flows_mva).max(axis=0) / network.branches.rating_mva
        monitored = np.any([scope.monitored for scope in scopes.values()], axis=0)
        near = np.flatnonzero(monitored & (loading > WATCH))
        near = near[np.argsort(-loading[near], kind="stable")[:_MOST_WATCHED]]
        if len(near):
            ends = near + len(loading) * np.abs(flows_mva[:, near]).argmax(axis=0)
            mva = flows_mva.ravel()[ends]
            shifts, _ = sensitivity.of_flows(ends, np.abs(mva) / mva)
        models = {}
        for (area, scope), delivery in zip(scopes.items(), deliveries.T, strict=True):
            at, mw, own, limits = (
                scope.unit_buses,
                output_mw[scope.units],
                scope.monitored[near],
                None,
            )
            losses_mw = float(flows_mva.real.sum(axis=0)[scope.lossy].sum())
            incremental = np.where(flow.circuit.live[at], 1 - delivery[at], 0.0)
            if len(near):
                aims_mva = np.where(own, AIM, _HELPERS_AIM) * network.branches.rating_mva[near]
                limits = FlowLimits(shifts[at].T, mw @ shifts[at] + aims_mva - np.abs(mva))
            models[area] = AreaModel(
                _formula(scope, sensitivity, mw, losses_mw, incremental),
                limits,
                losses_mw,
                1 / (1 - incremental),
                {network.branches.names[b]: float(loading[b]) for b in near[own].tolist()},
            )
        return models


def _formula(
    scope: _Scope, sensitivity: Sensitivity, mw: Floats, losses_mw: float, incremental: Floats
) -> LossFormula:
    """With frozen penalty factors, units of like cost would swing from one limit to the other. The
    curvature prevents that. It changes little but with switching, and does not decide where they
    settle, so it is kept.
    """
    if not incremental.max(initial=0.0) < _HIGHEST_INCREMENTAL:
        raise NoSolution(
            "the network is at its limit: one more MW from some unit would all be lost"
        )
    if scope.curvature is None:
        scope.curvature = sensitivity.loss_curvature(scope.lossy, scope.unit_buses)
    curvature = scope.curvature
    # Dispatch needs incremental losses below 1 over the whole range, however far from here.
    rise = np.maximum(curvature * (scope.min_mw - mw), curvature * (scope.max_mw - mw)).sum(axis=1)
    excess = float((rise / (_HIGHEST_INCREMENTAL - incremental)).max(initial=0.0))
    return LossFormula.touching(mw, losses_mw, incremental, curvature / max(excess, 1.0))
