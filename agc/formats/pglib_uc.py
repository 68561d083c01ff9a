"""The JSON of PGLib-UC: one area, in hourly periods."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from agc.errors import Findings
from agc.formats.json_file import read_json
from agc.formats.system_toml import ONLY_AREA
from agc.formats.toml_table import Table, open_mapping
from agc.model.arrays import Floats
from agc.model.commitment import Commitment
from agc.model.curves import Curve
from agc.model.plan import MOST_PERIODS
from agc.model.system import Kind
from agc.planning.day import Day, Demand, Resource


def read_pglib_day(path: Path, findings: Findings) -> Day:
    top = open_mapping(read_json(path, findings), str(path), findings)
    for key in ("time_periods", "demand", "thermal_generators"):
        if top.raw(key) is None:
            top.missing(key, "give a case in the format of PGLib-UC")
    findings.raise_faults()
    count = top.whole_number("time_periods", least=1, most=MOST_PERIODS) or 0
    findings.raise_faults()
    load_mw = _series(top, "demand", count)
    reserve_mw = _series(top, "reserves", count) if "reserves" in top else np.zeros(count)
    thermal, renewable = top.table("thermal_generators"), top.table("renewable_generators")
    resources = [_read_thermal(name, thermal.table(name), count) for name in thermal]
    for name in renewable:
        if name in thermal:
            renewable.fault(name, f'"{name}" is a thermal generator too', "give each its own name")
        resources.append(_read_renewable(name, renewable.table(name), count))
    if not resources:
        top.fault("thermal_generators", "there is no generator", "add one")
    findings.raise_faults()
    demand = Demand(ONLY_AREA, load_mw, np.zeros(count), reserve_mw)
    return Day(path.stem, np.arange(count + 1.0), tuple(resources), (demand,))


def _series(table: Table, key: str, count: int) -> Floats:
    if table.raw(key) is None:
        table.missing(key, "give a list with a number for each period")
    elif (values := table.numbers(key)) and len(values) != count:
        table.fault(key, f"{key} has {len(values)} values", f"give {count}, as time_periods says")
    elif values:
        return np.array(values)
    return np.zeros(count)


def _read_renewable(name: str, table: Table, count: int) -> Resource:
    low_mw, high_mw = (
        _series(table, f"power_output_{end}", count) for end in ("minimum", "maximum")
    )
    if (crossed := np.flatnonzero(low_mw > high_mw)).size:
        table.fault(
            None, f"in period {crossed[0] + 1} its minimum is above its maximum", "correct either"
        )
    always, free = np.ones(count, dtype=bool), Curve.polynomial([0])
    limits_mw = min(float(low_mw.min()), 0.0), float(high_mw.max())
    return Resource(name, ONLY_AREA, Kind.WIND, *limits_mw, free, low_mw, high_mw, always, always)


def _read_thermal(name: str, table: Table, count: int) -> Resource:
    def number(key: str) -> float:
        return table.number(key, least=0)

    def flag(key: str) -> bool:
        value = table.raw(key)
        return value if isinstance(value, bool) else table.number(key, least=0, most=1) > 0

    min_mw, max_mw = number("power_output_minimum"), number("power_output_maximum")
    if min_mw > max_mw:
        table.fault(None, "its minimum is above its maximum", "correct either")
    starts = _pairs(table, "startup", "lag") if table.raw("startup") != [] else [(0.0, 0.0)]
    if any(before[1] > after[1] for before, after in pairwise(starts)):
        table.fault(
            "startup", "a start costs less after longer off", "give costs that rise with lag"
        )
    points, on = _pairs(table, "piecewise_production", "mw"), flag("unit_on_t0")
    rules = Commitment(
        start_costs=tuple(starts),
        min_up_h=number("time_up_minimum"),
        min_down_h=number("time_down_minimum"),
        start_mw=number("ramp_startup_limit"),
        stop_mw=number("ramp_shutdown_limit"),
        must_run=flag("must_run"),
        initial_on=on,
        initial_h=number("time_up_t0" if on else "time_down_t0"),
        initial_mw=number("power_output_t0"),
    )
    return Resource(
        name=name,
        area=ONLY_AREA,
        kind=Kind.STEAM,
        min_mw=min_mw,
        max_mw=max_mw,
        cost=Curve.through(points) if len(points) > 1 else Curve.polynomial([points[0][1]]),
        floor_mw=np.full(count, min_mw),
        ceiling_mw=np.full(count, max_mw),
        must_run=np.full(count, rules.must_run),
        may_run=np.ones(count, dtype=bool),
        rules=rules,
        up_mw_per_h=number("ramp_up_limit"),
        down_mw_per_h=number("ramp_down_limit"),
        most_reserve_mw=max_mw,
    )


def _pairs(table: Table, key: str, against: str) -> list[tuple[float, float]]:
    """Costs against something that rises. The stand-in is one point."""
    if not table.raw(key):
        table.missing(key, f'give a list of {{"{against}", "cost"}}')
    pairs = [(row.number(against), row.number("cost")) for row in table.tables(key)]
    pairs = list(dict.fromkeys(pairs))
    if not all(before[0] < after[0] for before, after in pairwise(pairs)):
        table.fault(key, f"{against} does not rise through {key}", "list the lowest first")
        return pairs[:1]
    return pairs or [(0.0, 0.0)]
