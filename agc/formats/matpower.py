"""A MATPOWER case as a system: areas by number, units by row, ties between areas."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agc.errors import Findings, listing
from agc.formats.assumptions import RESPONSE_S, AssumedRamps, default_tuning, estimated_bias
from agc.formats.matlab import Workspace, read_workspace
from agc.formats.matpower_costs import read_cost
from agc.model.arrays import Floats
from agc.model.system import Area, Kind, System, Tie, Unit

BUS_I, BUS_TYPE, PD, BUS_AREA = 0, 1, 2, 6
GEN_BUS, GEN_STATUS, PMAX, PMIN = 0, 7, 8, 9
F_BUS, T_BUS, BR_X, RATE_A, BR_STATUS = 0, 1, 3, 5, 10
RAMP_MINUTES_BY_COLUMN = {16: 1.0, 17: 10.0, 18: 30.0}  # RAMP_AGC, RAMP_10, RAMP_30
ISOLATED = 4

_KIND_BY_FUEL = {
    "ng": Kind.GAS,
    "hydro": Kind.HYDRO,
    "hydrops": Kind.HYDRO,
    "wind": Kind.WIND,
    "solar": Kind.SOLAR,
    "ess": Kind.BATTERY,
}


@dataclass(frozen=True)
class _Case:
    workspace: Workspace
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats


def read_case(path: Path) -> System:
    findings = Findings()
    case = _read_tables(read_workspace(path, findings), findings)
    area_of = _areas_by_bus(case, findings)
    loads_mw: dict[str, float] = {}
    for bus in case.bus[np.argsort(case.bus[:, BUS_AREA], kind="stable")]:
        if area := area_of[bus[BUS_I]]:
            loads_mw[area] = loads_mw.get(area, 0.0) + float(bus[PD])
    units = _read_units(case, area_of, findings)
    ties = _read_ties(case, area_of, findings)
    if not any(unit.rating_mw for unit in units):
        findings.fault(str(path), "no unit with any capacity is in service", "check mpc.gen")
    findings.raise_faults()

    findings.note(
        f"a case gives no frequency or timing: assuming {System.nominal_hz:g} Hz "
        f"and a {System.cycle_s:g} s cycle"
    )
    if np.size(case.workspace.get("dcline")) > 1:
        findings.note("DC lines are not modelled")
    schedules_mw = _schedules_mw(loads_mw, units, findings)
    areas = []
    for name in loads_mw:
        own = [unit for unit in units if unit.area == name]
        bias = estimated_bias(name, own, findings)
        areas.append(Area(name, bias, schedules_mw[name], tuning=default_tuning(own)))
    return System(
        path.stem, tuple(areas), units, ties, case_loads_mw=loads_mw, notes=tuple(findings.notes)
    )


def _read_tables(workspace: Workspace, findings: Findings) -> _Case:
    base_mva = workspace.get("baseMVA")
    if not (isinstance(base_mva, np.ndarray) and base_mva.size == 1 and 0 < base_mva < math.inf):
        findings.fault(str(workspace.path), "no positive mpc.baseMVA", "add mpc.baseMVA = 100;")
    tables = []
    for name, width, finite in (
        ("bus", 13, [BUS_I, BUS_TYPE, PD, BUS_AREA]),
        ("gen", 10, [GEN_BUS, GEN_STATUS]),
        ("branch", 11, [F_BUS, T_BUS, BR_X, BR_STATUS]),
    ):
        table = workspace.get(name)
        if not (isinstance(table, np.ndarray) and table.ndim == 2):
            findings.fault(str(workspace.path), f"no table mpc.{name}", "give a version 2 case")
        elif not table.size:
            tables.append(np.empty((0, width)))
        elif table.shape[1] < width:
            cause = f"mpc.{name} has {table.shape[1]} columns"
            findings.fault(workspace.place(name, 0), cause, f"give at least {width}")
        else:
            bad = np.isnan(table[:, :width]).any(axis=1) | np.isinf(table[:, finite]).any(axis=1)
            for row in np.flatnonzero(bad).tolist():
                cause = f"this row of mpc.{name} holds NaN or a misplaced Inf"
                findings.fault(workspace.place(name, row), cause, "give finite numbers")
            tables.append(table)
    findings.raise_faults()
    return _Case(workspace, float(base_mva.item()), *tables)


def _areas_by_bus(case: _Case, findings: Findings) -> dict[float, str]:
    """An isolated bus has the empty area."""
    area_of: dict[float, str] = {}
    for row, bus in enumerate(case.bus):
        if bus[BUS_I] in area_of:
            cause = f"bus {bus[BUS_I]:.0f} appears twice"
            findings.fault(case.workspace.place("bus", row), cause, "number each bus once")
        area_of[bus[BUS_I]] = "" if bus[BUS_TYPE] == ISOLATED else f"{bus[BUS_AREA]:.0f}"
    for name, ends in (("gen", case.gen[:, :1]), ("branch", case.branch[:, :2])):
        for row, column in np.argwhere(~np.isin(ends, case.bus[:, BUS_I])).tolist():
            cause = f"there is no bus {ends[row, column]:.0f}"
            findings.fault(case.workspace.place(name, row), cause, "use a bus of mpc.bus")
            area_of[ends[row, column]] = ""
    return area_of


def _read_units(case: _Case, area_of: Mapping[float, str], findings: Findings) -> tuple[Unit, ...]:
    fuels = case.workspace.get("genfuel")
    if not (isinstance(fuels, list) and len(fuels) == len(case.gen)):
        fuels = [""] * len(case.gen)
        findings.note("the case names no fuels: assuming that every unit is steam")
    if case.workspace.get("gencost") is None:
        findings.note("the case has no costs: units share the load in proportion to their range")
    ceiling_mw = float(np.abs(case.bus[:, PD]).sum())
    ramps = AssumedRamps()
    units, unbounded = [], []
    for row, gen in enumerate(case.gen.tolist()):
        if gen[GEN_STATUS] <= 0 or not area_of[gen[GEN_BUS]]:
            continue
        name, kind = f"g{row + 1}", _KIND_BY_FUEL.get(fuels[row].lower(), Kind.STEAM)
        min_mw, max_mw = gen[PMIN], gen[PMAX]
        if math.isinf(min_mw) or math.isinf(max_mw):
            unbounded.append(name)
            min_mw = -ceiling_mw if math.isinf(min_mw) else min_mw
            max_mw = max(ceiling_mw, min_mw) if math.isinf(max_mw) else max_mw
        if min_mw > max_mw:
            cause = f"{name} has Pmin {min_mw:g} above Pmax {max_mw:g}"
            findings.fault(case.workspace.place("gen", row), cause, "correct either")
            continue
        ramp = _ramp_mw_per_min(gen) or ramps.mw_per_min(name, kind, min_mw, max_mw)
        cost = read_cost(case.workspace, row, min_mw, max_mw, findings)
        area = area_of[gen[GEN_BUS]]
        units.append(Unit(name, area, kind, min_mw, max_mw, ramp, RESPONSE_S[kind], cost))
    ramps.announce(findings)
    if unbounded:
        findings.note(f"infinite limits on {listing(unbounded)}: assuming the size of the load")
    if idle := len(case.gen) - len(units):
        findings.note(f"leaving out units that are not in service: {idle}")
    return tuple(units)


def _ramp_mw_per_min(gen: Sequence[float]) -> float | None:
    for column, minutes in RAMP_MINUTES_BY_COLUMN.items():
        if column < len(gen) and 0 < gen[column] < math.inf:
            return gen[column] / minutes
    return None


def _read_ties(case: _Case, area_of: Mapping[float, str], findings: Findings) -> tuple[Tie, ...]:
    ties = []
    circuits: Counter[str] = Counter()
    for row, branch in enumerate(case.branch.tolist()):
        start, end = area_of[branch[F_BUS]], area_of[branch[T_BUS]]
        if branch[BR_STATUS] <= 0 or start == end or not (start and end):
            continue
        name = f"{branch[F_BUS]:.0f}-{branch[T_BUS]:.0f}"
        if branch[BR_X] == 0:
            place = case.workspace.place("branch", row)
            findings.fault(place, f"tie {name} has x = 0", "give it a reactance")
            continue
        circuits[name] += 1
        name += f".{circuits[name]}" if circuits[name] > 1 else ""
        limit_mw = branch[RATE_A] if 0 < branch[RATE_A] < math.inf else None
        ties.append(Tie(name, start, end, limit_mw, case.base_mva / abs(branch[BR_X])))
    return tuple(ties)


def _schedules_mw(
    loads_mw: Mapping[str, float], units: Sequence[Unit], findings: Findings
) -> dict[str, float]:
    """Zero if every area can serve its own load; otherwise all run equally far into their range."""
    low = {area: sum(u.min_mw for u in units if u.area == area) for area in loads_mw}
    span = {area: sum(u.max_mw - u.min_mw for u in units if u.area == area) for area in loads_mw}
    stranded = [area for area, mw in loads_mw.items() if not 0 <= mw - low[area] <= span[area]]
    if len(loads_mw) == 1:
        return dict.fromkeys(loads_mw, 0.0)
    if not stranded or not sum(span.values()):
        findings.note("a case gives no interchange schedules: assuming 0 MW")
        return dict.fromkeys(loads_mw, 0.0)
    share = (sum(loads_mw.values()) - sum(low.values())) / sum(span.values())
    schedules = {area: low[area] + share * span[area] - mw for area, mw in loads_mw.items()}
    findings.note(
        f"not every area can match its own load ({listing(stranded)}): assuming exports of "
        + listing((f"{mw:.1f} MW from {area}" for area, mw in schedules.items()), most=30)
    )
    return schedules
