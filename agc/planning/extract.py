"""The part of a schedule that a controller follows."""

from collections.abc import Collection

from agc.model.arrays import Floats
from agc.model.plan import Plan, ReservoirPlan, UnitPlan
from agc.planning.day import Schedule
from agc.planning.diagnosis import described


def plan_of(schedule: Schedule, areas: Collection[str], *, rolling: bool = False) -> Plan:
    day = schedule.day
    gammas = {
        lake.reservoir.name: row
        for lake, row in zip(day.lakes, schedule.turbine_gammas, strict=True)
    }
    units = {
        each.name: UnitPlan(
            tuple(on.astype(int).tolist()),
            _rounded(gammas[each.water.reservoir]) if each.water else (),
            _rounded(100 * mwh / each.storage.energy_mwh) if each.storage else (),
        )
        for each, on, mwh in zip(day.resources, schedule.on, schedule.charge_mwh, strict=True)
        if each.area in areas
    }
    rows = zip(schedule.hm3, schedule.turbined_m3_per_s, schedule.spill_m3_per_s, strict=True)
    reservoirs = {
        lake.reservoir.name: ReservoirPlan(*map(_rounded, row))
        for lake, row in zip(day.lakes, rows, strict=True)
        if lake.reservoir.area in areas
    }
    subjects = {*areas, *units, *reservoirs}
    lacks = (described(day, lack) for lack in schedule.lacks if lack.subject in subjects)
    edges_ts = ((day.start_ts or 0.0) + 3600 * day.edges_h).round(3)
    return Plan(tuple(edges_ts.tolist()), units, reservoirs, rolling, next(lacks, None))


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple((values.round(6) + 0.0).tolist())
