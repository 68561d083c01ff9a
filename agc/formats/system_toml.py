"""The TOML system file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agc.errors import Findings, InputError, listing
from agc.formats.areas_toml import interchange_notes, read_area, read_tie
from agc.formats.assumptions import default_tuning, estimated_bias
from agc.formats.commitment_toml import read_plan_settings
from agc.formats.interchange_toml import (
    read_peak_hours,
    read_time_correction,
    read_transactions_file,
    read_transfers,
    read_zone,
)
from agc.formats.losses_toml import read_losses
from agc.formats.matpower import assumed_areas, read_units
from agc.formats.network_toml import check_unused_keys, fit_network, open_network, read_unmonitored
from agc.formats.points import read_point_stale_s
from agc.formats.sources_toml import read_sources
from agc.formats.toml_table import Table, check_unique, open_mapping, open_toml
from agc.formats.unit_toml import UnitReader
from agc.formats.water_toml import read_reservoirs
from agc.model.system import (
    Area,
    Objective,
    PenaltyFactors,
    System,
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
        "monitored_branches", "voltage_advice_s", "transactions", "dynamic_schedule", "pseudo_tie",
        "time_zone", "on_peak", "time_correction", "point_stale_s", "source", "sparkplug",
        "reservoir", "plan", "fuel",
    )  # fmt: skip
    name = top.text("name", path.stem)
    nominal_hz = top.number("nominal_hz", System.nominal_hz, above=0)
    cycle_s = top.number("cycle_s", System.cycle_s, least=0.01, most=3600)
    stale_s = top.number("stale_s", System.stale_s, above=0)
    epsilon1_hz = top.number("epsilon1_hz", System.epsilon1_hz, above=0)
    if stale_s < cycle_s:
        findings.note("stale_s is shorter than cycle_s: telemetry sent once a cycle may be stale")
    economic = top.choice("interchange", ("scheduled", "economic"), "scheduled") == "economic"
    penalty_factors = top.choice("penalty_factors", PenaltyFactors, PenaltyFactors.NETWORK)
    if penalty_factors is PenaltyFactors.FORMULA and "losses" not in top:
        top.fault("penalty_factors", "there is no formula", "add [losses], as agc losses writes")
    voltage_advice_s = top.number("voltage_advice_s", System.voltage_advice_s, least=0)

    area_tables, tie_tables, unit_tables = map(top.tables, ("area", "tie", "unit"))
    opened = open_network(top, path.parent, findings)
    network, from_case = opened and opened[1], "network" in top and "unit" not in top
    area_names = [table.name() for table in area_tables] or [ONLY_AREA]
    reservoirs = read_reservoirs(top, area_names, findings)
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
        units, objective = UnitReader(top, path.parent, area_names, reservoirs, findings).read(
            unit_tables
        )
    ties = tuple(read_tie(table, area_names, on_network="network" in top) for table in tie_tables)
    if network:
        network, units, ties = fit_network(network, top, units, ties, findings)
    elif "network" not in top:
        check_unused_keys(top)
    unmonitored = read_unmonitored(top, network) if network else frozenset()
    areas = tuple(read_area(table, units, ties, findings) for table in area_tables)
    zone, transfers = read_zone(top), read_transfers(top, area_names)
    transactions = read_transactions_file(top, path.parent, area_names, zone, findings)
    peak_hours, time_correction = read_peak_hours(top, zone), read_time_correction(top)
    transfer_tables = [*top.tables("pseudo_tie"), *top.tables("dynamic_schedule")]
    for tables in (area_tables, tie_tables + transfer_tables, unit_tables, top.tables("reservoir")):
        check_unique(tables)
    taken = {tie.name for tie in ties} | {each.name for each in transfers}
    for table, tie in zip(tie_tables, ties, strict=False):
        if clashes := taken.intersection(tie.backup_meters):
            table.fault("backup_meters", f'the name "{min(clashes)}" is taken', "give each its own")
        taken.update(tie.backup_meters)
    losses = read_losses(top.table("losses"), units, findings) if "losses" in top else None
    plan = read_plan_settings(top, path.parent)
    if not areas and units and not any(unit.rating_mw for unit in units):
        top.fault("unit", "no unit has any capacity", "give a max_mw above 0")
    findings.raise_faults()

    if network and from_case and not areas:
        areas = assumed_areas(network, units, findings)
    elif not areas:
        bias = estimated_bias(ONLY_AREA, units, findings)
        areas = (Area(ONLY_AREA, bias, tuning=default_tuning(units)),)
    system = System(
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
        economic=economic,
        transactions=transactions,
        transfers=transfers,
        peak_hours=peak_hours,
        time_correction=time_correction,
        reservoirs=tuple(reservoirs.values()),
        plan=plan,
    )
    _check_whole(system, top)
    ages_s, (sources, sparkplug) = read_point_stale_s(top, system), read_sources(top, system)
    findings.raise_faults()
    notes = (*findings.notes, *interchange_notes(system))
    return replace(system, point_stale_s=ages_s, sources=sources, sparkplug=sparkplug, notes=notes)


def _check_whole(system: System, top: Table) -> None:
    """What only shows once every part has been read."""
    if system.losses and any(area.losses for area in system.areas):
        top.fault("losses", "areas have their own losses too", "give one formula or the other")
    if system.economic and (lacking := system.units_without_curves()):
        top.fault("interchange", f"there is no cost for {listing(lacking)}", "a pool needs costs")
    if all(area.remote for area in system.areas):
        top.fault("area", "every area is remote", "describe the one that this daemon controls")
    for transaction in system.transactions:
        if not system.are_tied(transaction.from_area, transaction.to_area):
            way = f"from {transaction.from_area} to {transaction.to_area}"
            cause = f'no ties lead {way}, for the transaction "{transaction.name}"'
            top.fault("transactions", cause, "add a [[tie]], or correct the transaction")
