"""Each cycle's load flow, from the telemetry of all the areas that one daemon controls."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from agc.control.network_view import NetworkView
from agc.control.scan import Alarm, Measures, Point, Reading, Scan
from agc.errors import NoSolution
from agc.model.area_model import AreaModel
from agc.model.arrays import Floats
from agc.model.network import Network
from agc.model.system import System
from agc.network.area_flow import AreaFlow
from agc.network.area_models import AreaModels
from agc.network.voltage_advice import Snapshot


class NetworkMonitor:
    """Units, ties and branches are taken to be as they last reported. A load that falls silent is
    estimated again, and areas that are not watched generate as in the case.
    """

    def __init__(self, system: System, network: Network, areas: Sequence[str]) -> None:
        self._system, self._network, self._areas = system, network, areas
        self._unit_index = {unit.name: index for index, unit in enumerate(system.units)}
        self._tie_index = {tie.name: index for index, tie in enumerate(system.ties)}
        self._area_models = AreaModels(system, network, list(areas))
        self.restart()

    def restart(self) -> None:
        generators = self._network.generators
        self._output_mw, self._online = generators.output_mva.real.copy(), generators.online.copy()
        self._output_mw[: len(self._unit_index)][
            [u.area in self._areas for u in self._system.units]
        ] = 0.0
        self._closed = self._network.branches.closed.copy()
        self._case_setpoints_pu = self._network.setpoints_pu()
        self._ties_mw = np.full(len(self._tie_index), np.nan)
        self._statuses: dict[tuple[str, str], float] = {}
        self._watched: set[str] = set()
        self._layout: object = None
        self._flow: AreaFlow | None = None
        self._is_solved = False
        self._models: dict[str, AreaModel] = {}

    def update(self, scans: Mapping[str, Scan]) -> dict[str, NetworkView]:
        buses = self._network.buses
        self._load_mva, self._metered = (
            buses.load_mva.copy(),
            np.zeros(len(buses.names), dtype=bool),
        )
        self._setpoints_pu = self._case_setpoints_pu.copy()
        for area, scan in scans.items():
            for point, reading in scan.good.items():
                self._take(area, point, reading, scans)
        fresh, failure, self._is_solved = dict[str, AreaModel](), None, False
        try:
            if self._watched:
                fresh = self._solve()
        except NoSolution as error:
            failure = str(error)
        self._models |= fresh
        return {
            area: NetworkView(
                self._models.get(area),
                area in fresh,
                tuple(self._alarms(area, fresh.get(area), failure)),
            )
            for area in scans
        }

    def solved(self) -> tuple[AreaFlow, Floats] | None:
        """The last cycle's load flow and its generators' outputs, if it had one."""
        return (self._flow, self._output_mw) if self._flow and self._is_solved else None

    def snapshot(self) -> Snapshot | None:
        if not (solved := self.solved()):
            return None
        return Snapshot.of(*solved, np.isin(self._network.buses.area, list(self._watched)))

    def _take(self, area: str, point: Point, reading: Reading, scans: Mapping[str, Scan]) -> None:
        network = self._network
        match point.measures:
            case Measures.UNIT:
                unit = self._unit_index[point.name]
                self._output_mw[unit], self._online[unit] = reading.value, reading.online
                self._watched.add(area)
                if reading.vm_pu and reading.online:
                    self._setpoints_pu[network.generators.bus[unit]] = reading.vm_pu
            case Measures.TIE if point.name in self._tie_index:  # And not a pseudo-tie.
                tie = self._tie_index[point.name]
                sender = self._system.ties[tie].from_area
                if area == sender:
                    self._ties_mw[tie] = reading.value
                elif sender not in scans or point not in scans[sender].good:
                    self._ties_mw[tie] = -reading.value
            case Measures.BUS:
                bus = network.buses.index[point.name]
                usual = complex(network.buses.load_mva[bus])
                usual_mvar = reading.value * usual.imag / usual.real if usual.real else usual.imag
                self._load_mva[bus] = complex(
                    reading.value, usual_mvar if reading.mvar is None else reading.mvar
                )
                self._metered[bus] = True
            case Measures.BRANCH if self._statuses.get((area, point.name)) != reading.value:
                # Two areas may report one branch. The one whose report changed last is believed.
                self._statuses[area, point.name] = reading.value
                self._closed[network.branches.index[point.name]] = bool(reading.value)

    def _solve(self) -> dict[str, AreaModel]:
        known = ~np.isnan(self._ties_mw)
        flags = self._closed, self._online, self._metered, known
        layout = *(each.tobytes() for each in flags), frozenset(self._watched)
        if self._flow is None or layout != self._layout:
            self._flow = AreaFlow(
                self._network.switched(self._closed.copy(), self._online.copy()),
                [tie for tie, has_meter in zip(self._system.ties, known, strict=True) if has_meter],
                self._watched,
                self._metered,
                self._flow,
            )
            self._layout = layout
        self._flow.solve(self._output_mw, self._load_mva, self._ties_mw[known], self._setpoints_pu)
        self._is_solved = True
        models = self._area_models.of(self._flow, self._output_mw)
        return {area: model for area, model in models.items() if area in self._watched}

    def _alarms(self, area: str, fresh: AreaModel | None, failure: str | None) -> Iterator[Alarm]:
        buses, branches = self._network.buses, self._network.branches
        if failure:
            kept = "the last good" if area in self._models else "no network"
            yield Alarm(
                "load_flow_failed", area, f"{failure}; dispatch goes on with {kept} penalty factors"
            )
        for branch in np.flatnonzero(branches.closed & ~self._closed).tolist():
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
