"""Each cycle's load flow, and what it means for each area."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from agc.control.network_readings import NetworkReadings
from agc.control.network_view import NetworkView
from agc.control.scan import Alarm, Scan
from agc.errors import NoSolution
from agc.model.area_model import AreaModel
from agc.model.arrays import Floats
from agc.model.network import Network
from agc.model.system import System
from agc.network.area_flow import AreaFlow
from agc.network.area_models import AreaModels
from agc.network.voltage_advice import Snapshot


class NetworkMonitor:
    def __init__(self, system: System, network: Network, areas: Sequence[str]) -> None:
        self._system, self._network, self._areas = system, network, areas
        self._area_models = AreaModels(system, network, list(areas))
        self.restart()

    def restart(self) -> None:
        self.readings = NetworkReadings(self._system, self._network, self._areas)
        self._layout: object = None
        self._flow: AreaFlow | None = None
        self._is_solved = False
        self._models: dict[str, AreaModel] = {}

    def update(self, scans: Mapping[str, Scan]) -> dict[str, NetworkView]:
        fresh, failure, self._is_solved = dict[str, AreaModel](), None, False
        doubts = self.readings.take(scans)
        try:
            if self.readings.watched:
                fresh = self._solve()
        except NoSolution as error:
            failure = str(error)
        self._models |= fresh
        return {
            area: NetworkView(
                self._models.get(area),
                area in fresh,
                (*doubts[area], *self._alarms(area, fresh.get(area), failure)),
            )
            for area in scans
        }

    def solved(self) -> tuple[AreaFlow, Floats] | None:
        """The last cycle's load flow and its generators' outputs, if it had one."""
        return (self._flow, self.readings.output_mw) if self._flow and self._is_solved else None

    def snapshot(self) -> Snapshot | None:
        if not (solved := self.solved()):
            return None
        return Snapshot.of(*solved, np.isin(self._network.buses.area, list(self.readings.watched)))

    def _solve(self) -> dict[str, AreaModel]:
        now = self.readings
        known = ~np.isnan(now.ties_mw)
        flags = now.closed, now.online, now.metered, known
        layout = *(each.tobytes() for each in flags), frozenset(now.watched)
        if self._flow is None or layout != self._layout:
            self._flow = AreaFlow(
                self._network.switched(now.closed.copy(), now.online.copy()),
                [tie for tie, has_meter in zip(self._system.ties, known, strict=True) if has_meter],
                now.watched,
                now.metered,
                self._flow,
            )
            self._layout = layout
        self._flow.solve(now.output_mw, now.load_mva, now.ties_mw[known], now.setpoints_pu)
        self._is_solved = True
        return self._area_models.of(self._flow, now.output_mw, now.watched)

    def _alarms(self, area: str, fresh: AreaModel | None, failure: str | None) -> Iterator[Alarm]:
        buses, branches = self._network.buses, self._network.branches
        if failure:
            kept = "the last good" if area in self._models else "no network"
            yield Alarm(
                "load_flow_failed", area, f"{failure}; dispatch goes on with {kept} penalty factors"
            )
        for branch in np.flatnonzero(branches.closed & ~self.readings.closed).tolist():
            if area in (buses.area[branches.start[branch]], buses.area[branches.end[branch]]):
                yield Alarm(
                    "branch_open",
                    branches.names[branch],
                    f"branch {branches.names[branch]} is open",
                )
        if fresh is None or self._flow is None:
            return
        for name, loading in fresh.loadings.items():
            if loading > 1:
                yield Alarm(
                    "branch_overload", name, f"branch {name} carries {loading:.0%} of its rating"
                )
        circuit = self._flow.circuit
        if len(circuit.references) > 1 or not circuit.live.all():
            matters = (buses.area == area) & (circuit.generating | (buses.load_mva != 0))
            if (parts := len(np.unique(circuit.island[matters]))) > 1:
                yield Alarm(
                    "network_split", area, f"the network of area {area} is in {parts} parts"
                )
