"""The load flow's inputs, from the telemetry of all the areas that one daemon controls."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from agc.control.network_view import BranchRecord
from agc.control.scan import Alarm, Measures, Point, Reading, Scan, UnitColumns
from agc.model.arrays import Floats
from agc.model.network import Network
from agc.model.system import System

_VOLTAGE_SLACK_PU = 0.05
"""How far beyond its bus's limits a reported setpoint is still believed."""
_LOAD_SLACK = 0.15
"""Likewise for metered loads, as a share of what supplies them. Frequency and skew need some."""
_FLOWING = 0.05
"""Of a tie's rating."""


class NetworkReadings:
    """Units, ties and branches are taken to be as they last reported. A load that falls silent is
    estimated again, and areas that are not watched generate as in the case.
    """

    def __init__(self, system: System, network: Network, areas: Sequence[str]) -> None:
        self._system, self._network = system, network
        self._units = {a: np.flatnonzero([u.area == a for u in system.units]) for a in areas}
        self._tie_index = {tie.name: index for index, tie in enumerate(system.ties)}
        self._case_setpoints_pu = network.setpoints_pu()
        self._statuses: dict[tuple[str, str], float] = {}
        self.output_mw = network.generators.output_mva.real.copy()
        self.output_mw[: len(system.units)][[unit.area in areas for unit in system.units]] = 0.0
        self.online, self.closed = network.generators.online.copy(), network.branches.closed.copy()
        self.ties_mw = np.full(len(system.ties), np.nan)
        self.watched: set[str] = set()

    def snapshot(self, area: str) -> dict[str, BranchRecord]:
        index = self._network.branches.index
        return {
            name: BranchRecord(bool(status), bool(self.closed[index[name]]))
            for (reporter, name), status in self._statuses.items()
            if reporter == area
        }

    def restore(
        self, area: str, branches: Mapping[str, BranchRecord], outputs_mw: Floats, online: Floats
    ) -> None:
        """The arrays follow the area's units, with NaN for one that has never been heard."""
        index = self._network.branches.index
        for name in branches.keys() & index.keys():
            self._statuses[area, name] = float(branches[name].reported_closed)
            self.closed[index[name]] = branches[name].closed
        heard = ~np.isnan(outputs_mw)
        self.output_mw[self._units[area][heard]] = outputs_mw[heard]
        self.online[self._units[area][heard]] = online[heard]

    def take(self, scans: Mapping[str, Scan]) -> dict[str, list[Alarm]]:
        """Returns what is in doubt, by area."""
        self.load_mva = self._network.buses.load_mva.copy()
        self.metered = np.zeros(len(self.load_mva), dtype=bool)
        self.setpoints_pu = self._case_setpoints_pu.copy()
        doubts: dict[str, list[Alarm]] = {area: [] for area in scans}
        for area, scan in scans.items():
            doubts[area] += self._take_units(area, scan.units)
            for point, reading in scan.good.items():
                self._take(area, point, reading, scans)
        for area, alarms in doubts.items():
            alarms += [*self._check_loads(area), *self._check_ties(area)]
        return doubts

    def _take_units(self, area: str, readings: UnitColumns) -> Iterator[Alarm]:
        heard, units = ~np.isnan(readings.mw), self._units[area]
        if len(known := units[heard]):
            self.output_mw[known], self.online[known] = readings.mw[heard], readings.online[heard]
            self.watched.add(area)
        buses = self._network.buses
        for index in (~np.isnan(readings.vm_pu) & (readings.online == 1)).nonzero()[0]:
            bus, vm_pu = self._network.generators.bus[units[index]], readings.vm_pu[index]
            usual_pu = buses.min_pu[bus], buses.max_pu[bus], self._case_setpoints_pu[bus]
            if min(usual_pu) - _VOLTAGE_SLACK_PU <= vm_pu <= max(usual_pu) + _VOLTAGE_SLACK_PU:
                self.setpoints_pu[bus] = vm_pu
            else:
                name = self._system.units[units[index]].name
                text = f"unit {name} reports {vm_pu:g} pu: using the case's setpoint"
                yield Alarm("reading_implausible", name, text)

    def _take(self, area: str, point: Point, reading: Reading, scans: Mapping[str, Scan]) -> None:
        network = self._network
        match point.measures:
            case Measures.TIE if point.name in self._tie_index:  # And not a pseudo-tie.
                tie = self._tie_index[point.name]
                sender = self._system.ties[tie].from_area
                if area == sender:
                    self.ties_mw[tie] = reading.value
                elif sender not in scans or point not in scans[sender].good:
                    self.ties_mw[tie] = -reading.value
            case Measures.BUS:
                bus = network.buses.index[point.name]
                usual = complex(network.buses.load_mva[bus])
                usual_mvar = reading.value * usual.imag / usual.real if usual.real else usual.imag
                mvar = usual_mvar if reading.mvar is None else reading.mvar
                self.load_mva[bus], self.metered[bus] = complex(reading.value, mvar), True
            case Measures.BRANCH if self._statuses.get((area, point.name)) != reading.value:
                # Two areas may report one branch. The one whose report changed last is believed.
                self._statuses[area, point.name] = reading.value
                self.closed[network.branches.index[point.name]] = bool(reading.value)

    def _check_loads(self, area: str) -> Iterator[Alarm]:
        """Meters that read more than the area has to give are all set aside."""
        if not self.metered.any():
            return
        buses, generators = self._network.buses, self._network.generators
        own = buses.area == area
        generation_mw = float(self.output_mw[own[generators.bus]].sum())
        export_mw = float(np.nansum([tie.sign(area) for tie in self._system.ties] * self.ties_mw))
        embedded_mw = -float(np.minimum(buses.load_mva.real[own & ~self.metered], 0.0).sum())
        supply_mw, load_mw = (
            generation_mw - export_mw + embedded_mw,
            self.load_mva.real[own & self.metered],
        )
        if load_mw.sum() > supply_mw + _LOAD_SLACK * max(abs(supply_mw), abs(generation_mw)):
            self.load_mva[own], self.metered[own] = buses.load_mva[own], False
            text = f"bus meters read {load_mw.sum():.4g} MW and the supply is {supply_mw:.4g} MW"
            yield Alarm("reading_implausible", area, f"{text}: estimating the loads instead")

    def _check_ties(self, area: str) -> Iterator[Alarm]:
        if not self._statuses:
            return
        for tie, mw in zip(self._system.ties, self.ties_mw.tolist(), strict=True):
            flowing = abs(mw) > _FLOWING * (tie.limit_mw or self._network.base_mva)
            if flowing and tie.sign(area) and not self.closed[list(tie.branches)].any():
                text = f"tie {tie.name} is reported open, yet carries {abs(mw):.4g} MW"
                yield Alarm("reading_implausible", tie.name, text)
