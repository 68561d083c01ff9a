"""The `[[unit]]` tables of a system file."""

from collections.abc import Sequence
from itertools import pairwise

from agc.errors import Findings
from agc.formats.assumptions import RESPONSE_S, AssumedRamps
from agc.formats.toml_table import Table
from agc.model.curves import Curve
from agc.model.system import Kind, Objective, Unit

CURVE_KEYS = {Objective.COST: "cost", Objective.EFFICIENCY: "conversion_loss"}


def read_units(
    tables: Sequence[Table], areas: Sequence[str], objective: Objective, findings: Findings
) -> tuple[Unit, ...]:
    ramps = AssumedRamps()
    units = tuple(_read_unit(table, areas, objective, ramps, findings) for table in tables)
    ramps.announce(findings)
    return units


def _read_unit(
    table: Table,
    areas: Sequence[str],
    objective: Objective,
    ramps: AssumedRamps,
    findings: Findings,
) -> Unit:
    table.allow(
        "name", "area", "kind", "min_mw", "max_mw", "ramp_mw_per_min", "response_s",
        "cost", "conversion_loss",
    )  # fmt: skip
    name = table.name()
    in_the_only_area = len(areas) == 1 and "area" not in table
    area = areas[0] if in_the_only_area else table.reference("area", areas, "area")
    kind = table.choice("kind", Kind, Kind.STEAM)
    min_mw, max_mw = table.number("min_mw"), table.number("max_mw")
    if min_mw > max_mw:
        table.fault("min_mw", f"min_mw {min_mw:g} is above max_mw {max_mw:g}", "correct either")
    ramp = table.optional_number("ramp_mw_per_min", above=0)

    key = CURVE_KEYS[objective]
    if key not in table and kind.needs_curve:
        table.missing(key, f"add {key}.polynomial = [c0, c1, c2] or {key}.points")
    elif key not in table:
        role = "is free energy" if kind.follows_weather else "rests at 0 MW and only regulates"
        findings.note(f"no {key} for {name}: assuming that it {role}")
    return Unit(
        name=name,
        area=area,
        kind=kind,
        min_mw=min_mw,
        max_mw=max_mw,
        ramp_mw_per_min=ramp or ramps.mw_per_min(name, kind, min_mw, max_mw),
        response_s=table.number("response_s", RESPONSE_S[kind], least=0),
        cost=_read_curve(table, "cost", min_mw, max_mw, findings),
        conversion_loss=_read_curve(table, "conversion_loss", min_mw, max_mw, findings),
    )


def _read_curve(
    unit: Table, key: str, min_mw: float, max_mw: float, findings: Findings
) -> Curve | None:
    if key not in unit:
        return None
    if not isinstance(unit.raw(key), dict):
        unit.fault(key, f"{key} names no form", f"write {key}.polynomial or {key}.points")
        return None
    table = unit.table(key)
    table.allow("polynomial", "points")
    if len(table.given()) != 1:
        table.fault(None, "it needs exactly one form", "give either polynomial or points")
        return None

    if coefficients := table.numbers("polynomial"):
        curve = Curve.polynomial(coefficients)
    elif (points := table.rows("points", 2, "[[mw, value], ...]")) is not None:
        if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
            table.fault("points", "points do not rise in MW", "give two or more, lowest MW first")
            return None
        if points[0][0] > min_mw or points[-1][0] < max_mw:
            findings.note(
                f"the {key} points of {unit.raw('name')} stop short of its limits: "
                "extending the end segments"
            )
        curve = Curve.through(points)
    else:
        return None

    if min_mw < max_mw and (stretch := curve.first_concavity_mw(min_mw, max_mw)):
        table.fault(
            None,
            f"the incremental falls in the segment from {stretch[0]:g} to {stretch[1]:g} MW",
            "equal incremental cost needs a convex curve, so correct or smooth that segment",
        )
    return curve
