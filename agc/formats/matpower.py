"""A MATPOWER case as a system: areas by number, units by row, ties between areas."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from agc.errors import Findings, listing
from agc.formats.assumptions import (
    RESPONSE_S,
    AssumedRamps,
    announce_concavity,
    default_tuning,
    estimated_bias,
)
from agc.formats.matpower_costs import read_commitment
from agc.formats.matpower_network import open_case
from agc.formats.matpower_tables import Case
from agc.model.commitment import Commitment
from agc.model.network import Network
from agc.model.system import Area, Kind, System, Tie, Unit

RAMP_MINUTES_BY_COLUMN = {16: 1.0, 17: 10.0, 18: 30.0}  # RAMP_AGC, RAMP_10, RAMP_30

_KIND_BY_FUEL = {
    "ng": Kind.GAS,
    "hydro": Kind.HYDRO,
    "hydrops": Kind.HYDRO,
    "wind": Kind.WIND,
    "solar": Kind.SOLAR,
    "ess": Kind.BATTERY,
}


def read_case(path: Path) -> System:
    findings, (case, network) = Findings(), open_case(path, costs=True)
    findings.notes += network.notes
    units = read_units(case, network, findings)
    findings.raise_faults()
    findings.note(
        f"a case gives no frequency or timing: assuming {System.nominal_hz:g} Hz "
        f"and a {System.cycle_s:g} s cycle"
    )
    areas = assumed_areas(network, units, findings)
    return System(
        path.stem,
        areas,
        units,
        ties_of(network),
        network=network,
        from_case=True,
        notes=tuple(findings.notes),
    )


def assumed_areas(network: Network, units: Sequence[Unit], findings: Findings) -> tuple[Area, ...]:
    areas = []
    for name, schedule_mw in _schedules_mw(network.loads_mw(), units, findings).items():
        own = [unit for unit in units if unit.area == name]
        bias = estimated_bias(name, own, findings)
        areas.append(Area(name, bias, schedule_mw, tuning=default_tuning(own)))
    return tuple(areas)


def read_units(case: Case, network: Network, findings: Findings) -> tuple[Unit, ...]:
    fuels = case.workspace.get("genfuel")
    if not (isinstance(fuels, list) and len(fuels) == len(case.gen)):
        fuels = [""] * len(case.gen)
        findings.note("the case names no fuels: assuming that every unit is steam")
    if case.workspace.get("gencost") is None:
        findings.note("the case has no costs: units share the load in proportion to their range")
    ceiling_mw = float(np.abs(network.buses.load_mva.real).sum())
    generators, ramps = network.generators, AssumedRamps()
    units, unbounded = [], []
    for index, row in enumerate(case.generator_rows()):
        name, kind = generators.names[index], _KIND_BY_FUEL.get(fuels[row].lower(), Kind.STEAM)
        min_mw, max_mw = float(generators.min_mw[index]), float(generators.max_mw[index])
        if math.isinf(min_mw) or math.isinf(max_mw):
            unbounded.append(name)
            min_mw = min(-ceiling_mw, max_mw) if math.isinf(min_mw) else min_mw
            max_mw = max(ceiling_mw, min_mw) if math.isinf(max_mw) else max_mw
        given_ramp = _ramp_mw_per_min(case.gen[row].tolist())
        ramp = given_ramp or ramps.mw_per_min(name, kind, min_mw, max_mw)
        rules = Commitment()
        if cost := generators.cost[index]:
            rules = read_commitment(case.workspace, row) if kind.needs_curve else rules
            announce_concavity(name, "cost", cost, min_mw, max_mw, findings)
        area = str(network.buses.area[generators.bus[index]])
        units.append(
            Unit(name, area, kind, min_mw, max_mw, ramp, RESPONSE_S[kind], cost, commitment=rules)
        )
    ramps.announce(findings)
    if unbounded:
        findings.note(f"infinite limits on {listing(unbounded)}: assuming the size of the load")
    if not any(unit.rating_mw for unit in units):
        cause = "no unit with any capacity is in service"
        findings.fault(str(case.workspace.path), cause, "check mpc.gen")
    return tuple(units)


def _ramp_mw_per_min(gen: Sequence[float]) -> float | None:
    for column, minutes in RAMP_MINUTES_BY_COLUMN.items():
        if column < len(gen) and 0 < gen[column] < math.inf:
            return gen[column] / minutes
    return None


def ties_of(network: Network) -> tuple[Tie, ...]:
    """One for each branch in service between areas."""
    branches, area = network.branches, network.buses.area
    return tuple(
        Tie(
            branches.names[index],
            str(area[branches.start[index]]),
            str(area[branches.end[index]]),
            float(branches.rating_mva[index]) if branches.rating_mva[index] < math.inf else None,
            network.stiffness_mw_per_rad([index]),
            (index,),
        )
        for index in np.flatnonzero(network.between_areas() & branches.closed).tolist()
    )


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
