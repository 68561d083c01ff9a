"""`[[reservoir]]`, and the water that a unit draws from one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from agc.errors import Findings
from agc.formats.curve_toml import read_curve, rises
from agc.formats.toml_table import Table
from agc.model.curves import Coefficients, Curve
from agc.model.system import Kind, Unit
from agc.model.water import HM3_PER_FLOW_H, Reservoir, Water

WATER_KEYS = ("reservoir", "flow_m3_per_s")
_OF_A_LAKE = (
    "initial_hm3", "final_hm3", "min_hm3", "max_hm3", "inflow_m3_per_s", "head_m", "rated_head_m",
)  # fmt: skip
_HIGHEST_DEGREE = 3


def read_reservoirs(top: Table, areas: Sequence[str], findings: Findings) -> dict[str, Reservoir]:
    tables, units = top.tables("reservoir"), top.tables("unit")
    names = [table.name() for table in tables]
    reservoirs = {}
    for name, table in zip(names, tables, strict=True):
        drawing = {str(u.raw("area") or areas[0]) for u in units if u.raw("reservoir") == name}
        area = min(drawing, default=areas[0])
        if "area" in table or not (drawing or len(areas) == 1):
            area = table.reference("area", areas, "area")
        if area and drawing - {area}:
            table.fault(None, "its units are not all in its area", "keep a plant in one area")
        reservoirs[name] = _read_reservoir(table, name, area, names, findings)
    for name, table in zip(names, tables, strict=True):
        below = reservoirs.get(reservoirs[name].downstream or "")
        if below and below.is_budget:
            table.fault("downstream", f"{below.name} is a budget, not a lake", "give its volumes")
        for _ in names:
            below = (
                below if not below or below.name == name else reservoirs.get(below.downstream or "")
            )
        if below and below.name == name:
            table.fault("downstream", "its water would flow back into it", "correct downstream")
    return reservoirs


def _read_reservoir(
    table: Table, name: str, area: str, names: Sequence[str], findings: Findings
) -> Reservoir:
    table.allow(
        "name", "area", "budget_hm3_per_day", *_OF_A_LAKE, "min_release_m3_per_s",
        "max_release_m3_per_s", "downstream", "travel_h", "initial_release_m3_per_s",
        "value_per_hm3",
    )  # fmt: skip
    if "travel_h" in table and "downstream" not in table:
        table.missing("downstream", "name the reservoir that the water travels to")
    below = table.reference("downstream", names, "reservoir") if "downstream" in table else None
    least = table.number("min_release_m3_per_s", 0.0, least=0)
    common = Reservoir(
        name, area, 0.0, 0.0,
        min_release_m3_per_s=least,
        max_release_m3_per_s=table.number("max_release_m3_per_s", math.inf, least=least),
        downstream=below,
        travel_h=table.number("travel_h", 0.0, least=0, most=1000),
        initial_release_m3_per_s=table.optional_number("initial_release_m3_per_s", least=0),
        value_per_hm3=table.optional_number("value_per_hm3", least=0),
    )  # fmt: skip
    if "budget_hm3_per_day" in table:
        for key in filter(table.__contains__, _OF_A_LAKE):
            table.fault(key, f"a budget has no {key}", "give a budget or a lake's figures")
        inflow = table.number("budget_hm3_per_day", least=0) / 24 / HM3_PER_FLOW_H
        return replace(common, min_hm3=-math.inf, inflow_m3_per_s=inflow)
    min_hm3 = table.number("min_hm3", 0.0, least=0)
    max_hm3 = table.number("max_hm3", math.inf, least=min_hm3)
    if "initial_hm3" not in table:
        table.missing("initial_hm3", "add it, or budget_hm3_per_day")
    initial_hm3 = table.number("initial_hm3", math.nan, least=min_hm3, most=max_hm3)
    return replace(
        common,
        initial_hm3=initial_hm3,
        final_hm3=table.number("final_hm3", initial_hm3, least=min_hm3, most=max_hm3),
        min_hm3=min_hm3,
        max_hm3=max_hm3,
        inflow_m3_per_s=table.number("inflow_m3_per_s", 0.0, least=0),
        head=_read_head(table, min_hm3, max_hm3, findings),
    )


def _read_head(table: Table, min_hm3: float, max_hm3: float, findings: Findings) -> Coefficients:
    if (points := table.rows("head_m", 2, "[[hm3, metres], ...]")) is None:
        if "rated_head_m" in table and "head_m" not in table:
            table.missing("head_m", "give the head against the volume")
        return (1.0,)
    if (
        len(points) < 2
        or not rises(points)
        or any(not 0 < a[1] <= b[1] for a, b in pairwise(points))
    ):
        table.fault(
            "head_m", "the head does not rise with the volume", "give 2 or more [hm3, metres]"
        )
        return (1.0,)
    if points[0][0] > min_hm3 or points[-1][0] < max_hm3:
        remedy = "give min_hm3 and max_hm3, and points that reach both"
        table.fault("head_m", "the points do not cover the lake's range", remedy)
    hm3, head_m = np.array(points).T
    fit = np.polynomial.Polynomial.fit(hm3, head_m, min(len(points) - 1, _HIGHEST_DEGREE)).convert()
    if fit(np.linspace(hm3[0], hm3[-1])).min() < head_m[0] / 2:
        table.fault("head_m", "no smooth curve follows the points", "space them more evenly")
    if (error_m := float(np.abs(fit(hm3) - head_m).max())) > 1e-6:
        findings.note(
            f"the head of {table.raw('name')} is fitted by a cubic, within {error_m:.2g} m"
        )
    rated_m = table.number("rated_head_m", head_m.item(-1), above=0)
    return tuple((np.asarray(fit.coef, float) / rated_m).tolist())


def with_water(
    table: Table, unit: Unit, reservoirs: Mapping[str, Reservoir], findings: Findings
) -> Unit:
    """Its cost gains that of its water, at the reservoir's standing value."""
    if not any(key in table for key in WATER_KEYS):
        return unit
    if unit.kind is not Kind.HYDRO:
        table.fault("reservoir", "only a hydro unit draws water", 'set kind = "hydro"')
    name, limits_mw = (
        table.reference("reservoir", reservoirs, "reservoir"),
        (unit.min_mw, unit.max_mw),
    )
    if "flow_m3_per_s" not in table:
        table.missing("flow_m3_per_s", "add flow_m3_per_s.polynomial = [q0, q1, q2], against MW")
    flow = read_curve(table, "flow_m3_per_s", limits_mw, findings)
    if flow and unit.min_mw <= unit.max_mw:
        if min(unit.min_mw, flow(unit.min_mw), flow.incremental(unit.min_mw)) < 0:
            cause = "the flow is negative, or falls as output rises"
            table.fault("flow_m3_per_s", cause, 'correct it; give pumped storage as a "battery"')
        elif not flow.is_convex(*limits_mw):
            remedy = "give a convex curve, or one [[unit]] for each turbine"
            table.fault("flow_m3_per_s", "the water for one more MW falls somewhere", remedy)
    free = Curve.polynomial([0])
    water = Water(name, flow or free, unit.cost or free)
    value = reservoirs[name].value_per_hm3 if name else None
    return replace(unit, water=water, cost=water.cost(value or 0.0), fuel_cost=None)
