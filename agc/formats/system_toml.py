"""The TOML system file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from agc.errors import Findings, InputError, listing
from agc.formats.assumptions import default_tuning, estimated_bias
from agc.formats.losses_toml import read_losses
from agc.formats.matpower import assumed_areas, read_units
from agc.formats.network_toml import check_unused_keys, fit_network, open_network, read_unmonitored
from agc.formats.toml_table import Table, open_mapping, open_toml
from agc.formats.unit_toml import UnitReader
from agc.model.system import (
    OUTSIDE,
    Area,
    Mode,
    Objective,
    PenaltyFactors,
    System,
    Tie,
    Tuning,
    Unit,
)

ONLY_AREA = "main"


def read_system_file(path: Path) -> System:
    findings = Findings()
    return _read_system(open_toml(path, findings), path, findings)


def read_system_mapping(values: Mapping[str, Any]) -> System:
    findings = Findings()
    return _read_system(open_mapping(values, "system", findings), Path("system"), findings)


def _read_system(top: Table, path: Path, findings: Findings) -> System:
    top.allow(
        "name", "nominal_hz", "cycle_s", "stale_s", "epsilon1_hz", "interchange", "objective",
        "emission_price_per_t", "network", "area", "tie", "unit", "losses", "penalty_factors",
        "monitored_branches", "voltage_advice_s",
    )  # fmt: skip
    name = top.text("name", path.stem)
    nominal_hz = top.number("nominal_hz", System.nominal_hz, above=0)
    cycle_s = top.number("cycle_s", System.cycle_s, least=0.01, most=3600)
    stale_s = top.number("stale_s", System.stale_s, above=0)
    epsilon1_hz = top.number("epsilon1_hz", System.epsilon1_hz, above=0)
    if stale_s < cycle_s:
        findings.note("stale_s is shorter than cycle_s: telemetry sent once a cycle may be stale")
    if top.choice("interchange", ("scheduled", "economic"), "scheduled") == "economic":
        findings.note("economic interchange is not computed yet: areas hold their schedules")
    penalty_factors = top.choice("penalty_factors", PenaltyFactors, PenaltyFactors.NETWORK)
    if penalty_factors is PenaltyFactors.FORMULA and "losses" not in top:
        top.fault("penalty_factors", "there is no formula", "add [losses], as agc losses writes")
    voltage_advice_s = top.number("voltage_advice_s", System.voltage_advice_s, least=0)

    area_tables, tie_tables, unit_tables = map(top.tables, ("area", "tie", "unit"))
    opened = open_network(top, path.parent, findings)
    network, from_case = opened and opened[1], "network" in top and "unit" not in top
    area_names = [table.name() for table in area_tables] or [ONLY_AREA]
    if opened and from_case:
        units, objective = read_units(*opened, findings), Objective.COST
        if top.choice("objective", Objective, objective) is not objective:
            top.fault("objective", "a case has no conversion losses", "describe the units here")
        area_names = area_names if area_tables else list(opened[1].loads_mw())
    elif from_case:
        raise InputError(*findings.faults)  # Without the case nothing else can be judged.
    else:
        if top.raw("unit") in (None, []):
            top.missing("unit", "add a [[unit]] table for each generating unit")
        units, objective = UnitReader(top, path.parent, area_names, findings).read(unit_tables)
    ties = tuple(_read_tie(table, area_names) for table in tie_tables)
    if network:
        network, units, ties = fit_network(network, top, units, ties, findings)
    elif "network" not in top:
        check_unused_keys(top)
    unmonitored = read_unmonitored(top, network) if network else frozenset()
    areas = tuple(_read_area(table, units, ties, findings) for table in area_tables)
    for tables in (area_tables, tie_tables, unit_tables):
        _check_unique(tables)
    losses = read_losses(top.table("losses"), units, findings) if "losses" in top else None
    if not areas and units and not any(unit.rating_mw for unit in units):
        top.fault("unit", "no unit has any capacity", "give a max_mw above 0")
    findings.raise_faults()

    if network and from_case and not areas:
        areas = assumed_areas(network, units, findings)
    elif not areas:
        bias = estimated_bias(ONLY_AREA, units, findings)
        areas = (Area(ONLY_AREA, bias, tuning=default_tuning(units)),)
    _announce_unbalanced_schedules(areas, ties, findings)
    return System(
        name=name,
        areas=areas,
        units=units,
        ties=ties,
        nominal_hz=nominal_hz,
        cycle_s=cycle_s,
        stale_s=stale_s,
        epsilon1_hz=epsilon1_hz,
        objective=objective,
        losses=losses,
        network=network,
        from_case=from_case,
        penalty_factors=penalty_factors,
        unmonitored=unmonitored,
        voltage_advice_s=voltage_advice_s,
        notes=tuple(findings.notes),
    )


def _read_area(
    table: Table, units: Sequence[Unit], ties: Sequence[Tie], findings: Findings
) -> Area:
    table.allow(
        "name", "bias_mw_per_tenth_hz", "scheduled_interchange_mw", "mode", "frequency_meters",
        "setpoints", "spinning_reserve_mw", "pi", "case_areas",
    )  # fmt: skip
    name = table.name()
    if name == OUTSIDE:
        table.fault("name", "the name is reserved for unmodelled neighbours", "choose another")
    own_units = [unit for unit in units if unit.area == name]
    # A unit whose own area is at fault may well belong here.
    if name and units and all(u.area for u in units) and not any(u.rating_mw for u in own_units):
        table.fault(None, "it has no unit with any capacity", f'give a unit area = "{name}"')

    bias = table.optional_number("bias_mw_per_tenth_hz")
    if bias is not None and bias >= 0:
        remedy = f"bias is negative, as in {-bias or -10:g}"
        table.fault("bias_mw_per_tenth_hz", f"bias_mw_per_tenth_hz is {bias:g}", remedy)
    mode = table.choice("mode", Mode, Mode.TIE_LINE_BIAS)
    ends = {end for tie in ties for end in (tie.from_area, tie.to_area)}
    if mode is Mode.FLAT_TIE_LINE and not ends & {name, ""}:
        table.fault("mode", "flat_tie_line has no tie to hold", "add a [[tie]] or change the mode")

    pi = table.table("pi")
    pi.allow("gain", "integral_s", "filter_s", "hunting_guard")
    return Area(
        name=name,
        bias_mw_per_tenth_hz=bias or estimated_bias(name, own_units, findings),
        scheduled_interchange_mw=table.number("scheduled_interchange_mw", 0.0),
        mode=mode,
        spinning_reserve_mw=table.number("spinning_reserve_mw", 0.0, least=0),
        frequency_meters=_read_meters(table),
        batch_setpoints=table.choice("setpoints", ("per_unit", "batch"), "per_unit") == "batch",
        tuning=Tuning(
            gain=pi.number("gain", default_tuning(own_units).gain, least=0, most=10),
            integral_s=pi.number("integral_s", Tuning.integral_s, least=0.1),
            filter_s=pi.number("filter_s", Tuning.filter_s, least=0),
            hunting_guard=pi.flag("hunting_guard", Tuning.hunting_guard),
        ),
    )


def _read_meters(area: Table) -> tuple[str, ...]:
    key = "frequency_meters"
    if key not in area:
        return Area.frequency_meters
    meters = area.raw(key)
    if not (isinstance(meters, list) and meters and all(isinstance(m, str) for m in meters)):
        area.fault(key, f"{key} is not a list of names", 'give at least one, as in ["f1"]')
        return ()
    for meter in meters:
        area.check_name(key, meter)
    if len(set(meters)) < len(meters):
        area.fault(key, "a meter is listed twice", "list each once")
    return tuple(meters)


def _read_tie(table: Table, areas: Sequence[str]) -> Tie:
    table.allow("name", "from", "to", "limit_mw", "branches")
    start, end = (table.reference(key, [*areas, OUTSIDE], "area") for key in ("from", "to"))
    if start and start == end:
        table.fault("to", f'both ends are "{start}"', "a tie joins two different areas")
    return Tie(table.name(), start, end, table.optional_number("limit_mw", above=0))


def _check_unique(tables: Sequence[Table]) -> None:
    seen = set()
    for table in tables:
        name = table.raw("name")
        if isinstance(name, str):
            if name in seen:
                table.fault("name", "the name is already taken", "give each its own")
            seen.add(name)


def _announce_unbalanced_schedules(
    areas: Sequence[Area], ties: Sequence[Tie], findings: Findings
) -> None:
    joined = {name: frozenset([name]) for name in (OUTSIDE, *(area.name for area in areas))}
    for tie in ties:
        group = joined[tie.from_area] | joined[tie.to_area]
        joined.update(dict.fromkeys(group, group))
    for group in dict.fromkeys(joined.values()):
        total_mw = sum(area.scheduled_interchange_mw for area in areas if area.name in group)
        if OUTSIDE not in group and abs(total_mw) > 1e-6:
            findings.note(
                f"the scheduled interchange of {listing(sorted(group))} sums to {total_mw:g} MW "
                "with no tie to carry it away: frequency will settle off nominal"
            )
