"""A unit's keys for starting and stopping, and the `[plan]` table."""

import math
from itertools import pairwise
from pathlib import Path

from agc.formats.toml_table import Table
from agc.model.commitment import Commitment, PlanSettings
from agc.model.system import Kind

COMMITMENT_KEYS = (
    "start_cost", "stop_cost", "min_up_h", "min_down_h", "start_mw", "stop_mw", "must_run",
    "initial_on", "initial_h", "initial_mw",
)  # fmt: skip
_USUAL = Commitment()


def read_commitment(unit: Table, kind: Kind, min_mw: float, max_mw: float) -> Commitment:
    if not (given := [key for key in COMMITMENT_KEYS if key in unit]):
        return _USUAL
    if not kind.needs_curve:
        unit.fault(given[0], f"a plan never stops a unit of the kind {kind}", f"remove {given[0]}")
    initial_on = unit.flag("initial_on", True)
    if not initial_on and "initial_mw" in unit:
        unit.fault("initial_mw", "a unit that is off has no initial_mw", "remove one of the two")
    return Commitment(
        start_costs=_read_start_costs(unit),
        stop_cost=unit.number("stop_cost", 0.0, least=0),
        min_up_h=unit.number("min_up_h", 0.0, least=0),
        min_down_h=unit.number("min_down_h", 0.0, least=0),
        start_mw=unit.number("start_mw", math.inf, least=min_mw),
        stop_mw=unit.number("stop_mw", math.inf, least=min_mw),
        must_run=unit.flag("must_run", False),
        initial_on=initial_on,
        initial_h=unit.number("initial_h", math.inf, least=0),
        initial_mw=unit.optional_number("initial_mw", least=min_mw, most=max_mw),
    )


def _read_start_costs(unit: Table) -> tuple[tuple[float, float], ...]:
    if not isinstance(unit.raw("start_cost"), list):
        return ((0.0, unit.number("start_cost", 0.0, least=0)),)
    rows = unit.rows("start_cost", 2, "a number, or [[hours_off, cost], ...]")
    tiers = tuple((hours, cost) for hours, cost in rows or [[0.0, 0.0]])
    if (
        rows == []
        or min(tiers[0]) < 0
        or any(a[0] >= b[0] or a[1] > b[1] for a, b in pairwise(tiers))
    ):
        remedy = "give [[hours_off, cost], ...], with both rising from 0 or more"
        unit.fault("start_cost", "start_cost does not rise with the time off", remedy)
    return tiers


def read_plan_settings(top: Table, folder: Path) -> PlanSettings:
    table, usual = top.table("plan"), PlanSettings()
    table.allow(*(key for key in vars(usual) if key != "given"))
    return PlanSettings(
        forecast=str(folder / name) if (name := table.text("forecast", "")) else None,
        step_s=table.optional_number("step_s", least=60),
        reserve_pct=table.number("reserve_pct", usual.reserve_pct, least=0, most=100),
        gap=table.number("gap", usual.gap, least=0, most=0.5),
        every_s=table.number("every_s", usual.every_s, least=60),
        horizon_h=table.number("horizon_h", usual.horizon_h, least=1),
        notice_s=table.number("notice_s", usual.notice_s, least=0),
        time_limit_s=table.number("time_limit_s", usual.time_limit_s, least=1),
    )
