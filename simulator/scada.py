"""What the control room gets to see: late, noisy, rounded, and now and then not at all."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from agc.control.scan import (
    QUALITIES,
    QUALITY_CODES,
    Measures,
    Point,
    Quality,
    Reading,
    UnitBatch,
    UnitColumns,
    transfer_point,
)
from agc.model.arrays import Flags, Floats
from simulator.plant import Plant
from simulator.scenario import MeterFailure, MeterFault, Scenario


@dataclass(frozen=True)
class AreaSample:
    ts: float
    others: list[tuple[Point, Reading]]
    units: UnitBatch

    def __iter__(self) -> Iterator[tuple[Point, Reading]]:
        yield from self.others
        yield from self.units.pairs()


Sample = dict[str, AreaSample]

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
        self._faults: list[tuple[MeterFault, int]] = []
        for fault in scenario.meter_faults:
            self.fail(fault)
        self._frozen: dict[MeterFault, float] = {}
        self._stepped = np.flatnonzero(self._step > 0)
        self._others = [
            i for i, (_, p) in enumerate(self._points) if p.measures is not Measures.UNIT
        ]
        self._unit_meters = np.delete(np.arange(len(meters)), self._others)
        """In the order of the system's units."""
        self._unit_meters = self._unit_meters[self._source[self._unit_meters].argsort()]
        self._areas = {
            area.name: (
                [unit.name for unit in plant.system.units_in(area.name)],
                np.flatnonzero(plant.area_of_unit == index),
            )
            for index, area in enumerate(plant.system.areas)
        }

    def fail(self, fault: MeterFault) -> None:
        self._faults.append((fault, self._points.index((fault.area, fault.point))))

    def mend(self) -> None:
        """All that have failed so far."""
        self._faults = [each for each in self._faults if each[0].at_s > self._plant.elapsed_s]
        self._frozen.clear()

    def sample(self, ts: float) -> Sample:
        plant, count = self._plant, len(self._points)
        values = self._measure()
        heard = self._rng.random(count) >= self._settings.dropout_pct / 100
        doubted = self._rng.random(count) < self._settings.suspect_pct / 100
        qualities = np.where(doubted, QUALITY_CODES[Quality.SUSPECT], 0.0)
        for fault, index in self._faults:
            if fault.at_s <= plant.elapsed_s < fault.at_s + fault.duration_s:
                heard[index] &= fault.failure is not MeterFailure.DEAD
                if fault.failure in _FLAGS:
                    qualities[index] = QUALITY_CODES[_FLAGS[fault.failure]]
                values[index] = values[index] * fault.factor + fault.offset
                if fault.failure is MeterFailure.FROZEN:
                    values[index] = self._frozen.setdefault(fault, values[index])

        batches = self._unit_batches(ts, values, qualities, heard)
        sample = {area: AreaSample(ts, [], batch) for area, batch in batches}
        open_ties = {
            name for tie in compress(plant.system.ties, ~plant.grid.closed) for name in tie.meters
        }
        for index in filter(heard.item, self._others):
            (area, point), quality = self._points[index], QUALITIES[int(qualities.item(index))]
            closed = point.measures is not Measures.TIE or point.name not in open_ties
            sample[area].others.append((point, Reading(values.item(index), ts, quality, closed)))
        for lake, hm3 in zip(plant.system.reservoirs, plant.rivers.hm3.tolist(), strict=True):
            if self._settings.gauges and not lake.is_budget:
                gauge = Point(Measures.RESERVOIR, lake.name), Reading(round(hm3, 3), ts)
                sample[lake.area].others.append(gauge)
        for area, point, reading in self._network_readings(ts):
            if area in sample:
                sample[area].others.append((point, reading))
        return sample

    def _unit_batches(
        self, ts: float, values: Floats, qualities: Floats, heard: Flags
    ) -> Iterator[tuple[str, UnitBatch]]:
        machines, meters = self._plant.machines, self._unit_meters
        table = np.full((len(UnitColumns._fields), len(meters)), np.nan)
        limits_mw = machines.low_mw, machines.high_mw
        table[0], table[1] = values[meters], ts
        table[2:6] = qualities[meters], machines.online, *limits_mw
        if machines.batteries.size:
            charges_pct = (100 * machines.charge_mwh / machines.capacity_mwh).round(2)
            table[-1, machines.batteries] = charges_pct
        heard = heard[meters]
        for area, (names, units) in self._areas.items():
            own = heard[units]
            columns = UnitColumns(*table.take(units[own], axis=1))
            yield area, UnitBatch(list(compress(names, own.tolist())), columns)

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
        stepped, steps = self._stepped, self._step[self._stepped]
        values[stepped] = np.rint(values[stepped] / steps) * steps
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
                for meter in tie.meters:
                    yield name, Point(Measures.TIE, meter), first_tie + number, sign, range_mw
        for unit in units:
            source = first_unit + plant.unit_index[unit.name]
            yield name, Point(Measures.UNIT, unit.name), source, 1.0, unit.rating_mw
        for source, transfer in enumerate(system.transfers, first_unit + len(system.units)):
            if name in (transfer.from_area, transfer.to_area):
                sign = 1.0 if name == transfer.from_area else -1.0
                yield name, transfer_point(transfer), source, sign, transfer.limit_mw or 0.0
