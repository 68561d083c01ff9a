"""What the control room gets to see: late, noisy, rounded, and now and then not at all."""

from collections.abc import Iterator

import numpy as np

from agc.control.scan import Measures, Point, Quality, Reading, transfer_point
from agc.model.arrays import Floats
from simulator.plant import Plant
from simulator.scenario import MeterFailure, MeterFault, Scenario

Sample = dict[str, list[tuple[Point, Reading]]]
"""Readings by area."""

_FLAGS = {MeterFailure.SUSPECT: Quality.SUSPECT, MeterFailure.BAD: Quality.BAD}


class Scada:
    def __init__(self, plant: Plant, scenario: Scenario) -> None:
        self._plant, self._settings = plant, scenario.scada
        self._rng = np.random.default_rng([scenario.seed, 3])
        meters = list(_meters(plant))
        self._points = [(area, point) for area, point, *_ in meters]
        self._source = np.array([source for *_, source, _, _ in meters])
        self._sign = np.array([sign for *_, sign, _ in meters])
        range_mw = np.array([range_mw for *_, range_mw in meters])
        is_hz = np.array([point.measures is Measures.FREQUENCY for _, point in self._points])
        given = self._settings
        self._noise = np.where(
            is_hz, given.frequency_noise_hz, range_mw * given.power_noise_pct / 100
        )
        # Steps are round numbers, as on a real display.
        power_step = np.array([float(f"{mw * given.power_step_pct / 100:.1g}") for mw in range_mw])
        self._step = np.where(is_hz, given.frequency_step_hz, power_step)
        self._faults = [(f, self._points.index((f.area, f.point))) for f in scenario.meter_faults]
        self._frozen: dict[MeterFault, float] = {}

    def sample(self, ts: float) -> Sample:
        plant, count = self._plant, len(self._points)
        values = self._measure().tolist()
        lost = (self._rng.random(count) < self._settings.dropout_pct / 100).tolist()
        doubted = (self._rng.random(count) < self._settings.suspect_pct / 100).tolist()
        qualities = [Quality.SUSPECT if doubt else Quality.GOOD for doubt in doubted]
        for fault, index in self._faults:
            if fault.at_s <= plant.elapsed_s < fault.at_s + fault.duration_s:
                lost[index] |= fault.failure is MeterFailure.DEAD
                qualities[index] = _FLAGS.get(fault.failure, qualities[index])
                values[index] += fault.offset
                if fault.failure is MeterFailure.FROZEN:
                    values[index] = self._frozen.setdefault(fault, values[index])

        machines = plant.machines
        online, lows, highs = (
            a.tolist() for a in (machines.online, machines.low_mw, machines.high_mw)
        )
        open_ties = {plant.system.ties[tie].name for tie in np.flatnonzero(~plant.grid.closed)}
        sample: Sample = {area.name: [] for area in plant.system.areas}
        for index, (area, point) in enumerate(self._points):
            if lost[index]:
                continue
            if point.measures is Measures.UNIT:
                unit = plant.unit_index[point.name]
                state = online[unit], lows[unit], highs[unit]
                sample[area].append((point, Reading(values[index], ts, qualities[index], *state)))
            else:
                closed = point.measures is not Measures.TIE or point.name not in open_ties
                sample[area].append((point, Reading(values[index], ts, qualities[index], closed)))
        for area, point, reading in self._network_readings(ts):
            if area in sample:
                sample[area].append((point, reading))
        return sample

    def _network_readings(self, ts: float) -> Iterator[tuple[str, Point, Reading]]:
        """The status of each branch that has ever switched and, if asked for, the bus loads."""
        if (ac := self._plant.ac) is None:
            return
        buses, branches = ac.network.buses, ac.network.branches
        for branch in ac.switched:
            status = Reading(float(ac.closed[branch]), ts)
            for area in sorted(
                set(buses.area[[branches.start[branch], branches.end[branch]]].tolist())
            ):
                yield area, Point(Measures.BRANCH, branches.names[branch]), status
        if self._settings.bus_loads and ac.flow and not ac.failure:
            noise = (
                self._settings.power_noise_pct / 100 * self._rng.standard_normal(len(buses.names))
            )
            loads_mva = (ac.bus_loads_mva * (1 + noise)).round(6).tolist()
            for name, area, load in zip(buses.names, buses.area.tolist(), loads_mva, strict=True):
                if load:
                    yield area, Point(Measures.BUS, name), Reading(load.real, ts, mvar=load.imag)

    def _measure(self) -> Floats:
        plant = self._plant
        truth = np.concatenate(
            [
                plant.frequency_hz(),
                plant.tie_flows_mw(),
                plant.machines.output_mw,
                plant.transfers_mw(),
            ]
        )
        values: Floats = truth[self._source] * self._sign
        values += self._noise * self._rng.standard_normal(len(values))
        stepped = self._step > 0
        values[stepped] = np.round(values[stepped] / self._step[stepped]) * self._step[stepped]
        return values.round(9)


def _meters(plant: Plant) -> Iterator[tuple[str, Point, int, float, float]]:
    """Area, point, index into (frequencies, flows, outputs, transfers), sign and range in MW."""
    system = plant.system
    first_tie = len(system.areas)
    first_unit = first_tie + len(system.ties)
    for index, area in enumerate(system.areas):
        name, units = area.name, system.units_in(area.name)
        for meter in area.frequency_meters:
            yield name, Point(Measures.FREQUENCY, meter), index, 1.0, 0.0
        for number, tie in enumerate(system.ties):
            if name in (tie.from_area, tie.to_area):
                range_mw = tie.limit_mw or sum(unit.rating_mw for unit in units) / 4
                sign = 1.0 if name == tie.from_area else -1.0
                yield name, Point(Measures.TIE, tie.name), first_tie + number, sign, range_mw
        for unit in units:
            source = first_unit + plant.unit_index[unit.name]
            yield name, Point(Measures.UNIT, unit.name), source, 1.0, unit.rating_mw
        for source, transfer in enumerate(system.transfers, first_unit + len(system.units)):
            if name in (transfer.from_area, transfer.to_area):
                sign = 1.0 if name == transfer.from_area else -1.0
                yield name, transfer_point(transfer), source, sign, transfer.limit_mw or 0.0
