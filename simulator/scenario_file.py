"""Scenario files: TOML, or a load profile in CSV by itself."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from agc.errors import Findings, listing
from agc.formats.forecast_csv import read_forecast
from agc.formats.load import EXAMPLES, locate
from agc.formats.series_csv import Series, read_series
from agc.formats.timestamps import unix_seconds
from agc.formats.toml_table import Table, open_toml
from agc.model.system import Area, Kind, System
from simulator.event_tables import read_events
from simulator.scenario import (
    DEFAULT_START_TS,
    LoadSettings,
    ScadaSettings,
    Scenario,
    TransferSource,
)

_LOSSES_AND_ROOM = 1.04
_PERCENT = {"least": 0.0, "most": 100.0}
_FLEET_KEYS: dict[str, dict[str, float]] = {
    "inertia_s": {"least": 0, "most": 100},
    "droop_pct": _PERCENT,
    "dead_band_hz": {"least": 0},
    "response_s": {"least": 0},
    "reheat_s": {"above": 0},
    "water_s": {"least": 0.1, "most": 10},
    "charge_pct": _PERCENT,
    "available_pct": _PERCENT,
    "variability_pct": _PERCENT,
}
_UNIT_KEYS: dict[str, dict[str, float]] = {
    **_FLEET_KEYS,
    "ramp_mw_per_min": {"least": 0},
    "energy_mwh": {"above": 0},
}
_SCADA_KEYS: dict[str, dict[str, float]] = {
    "frequency_noise_hz": {"least": 0},
    "frequency_step_hz": {"least": 0},
    "power_noise_pct": _PERCENT,
    "power_step_pct": _PERCENT,
    "delay_s": {"least": 0, "most": 600},
    "dropout_pct": _PERCENT,
    "suspect_pct": _PERCENT,
}


def load_scenario(given: str | Path | None, system: System) -> Scenario:
    """With no file, a quiet day. Every area has a load in the result."""
    findings = Findings()
    scenario = Scenario()
    if given is not None:
        path = locate(given, EXAMPLES / "scenarios")
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            profile = read_series(path, [area.name for area in system.areas], findings)
            scenario = Scenario(start_ts=float(profile.ts[0]), load=LoadSettings(profile=profile))
        else:
            scenario = _read(open_toml(path, findings), path.parent, system, findings)
    findings.raise_faults()

    profile_or_none = scenario.load.profile
    if scenario.duration_s is None and profile_or_none is not None:
        scenario = replace(
            scenario, duration_s=float(profile_or_none.ts[-1]) - scenario.start_ts or None
        )
    if idle := [each.name for each in system.transfers if each.name not in scenario.transfers]:
        findings.note(f"no [transfer] for {listing(idle)}: assuming 0 MW")
    load = replace(scenario.load, mw=_levels_mw(scenario.load, system, findings))
    if system.from_case:  # A case is a snapshot: its Pmax is the wind and sun of the moment.
        steady = {"available_pct": 100.0, "variability_pct": 0.0}
        scenario = replace(scenario, all_units={**steady, **scenario.all_units})
    return replace(scenario, load=load, notes=tuple(findings.notes))


def _read(top: Table, folder: Path, system: System, findings: Findings) -> Scenario:
    top.allow(
        "seed", "start", "duration_s", "load", "scada", "all_units", "unit", "tie", "outside_mw",
        "outside_random_pct", "event", "transfer", "forecast", "reservoir",
    )  # fmt: skip
    seed = top.whole_number("seed", least=0)
    load = _read_load(top.table("load"), folder, system, findings)
    scada = top.table("scada")
    scada.allow(*_SCADA_KEYS, "telemetry", "bus_loads", "gauges")
    if (bus_loads := scada.flag("bus_loads", False)) and not system.network:
        scada.fault("bus_loads", "the system has no network", "remove it")
    batched = scada.choice("telemetry", ("batch", "per_point"), "batch") == "batch"
    all_units = top.table("all_units")
    all_units.allow(*_FLEET_KEYS)
    events, meter_faults = read_events(top.tables("event"), system)
    forecast = None
    if file := top.text("forecast", ""):
        with findings.gathering():
            forecast = read_forecast(folder / file, system, own := Findings())
            findings.notes += own.notes
    return Scenario(
        forecast=forecast,
        reservoirs=_read_reservoirs(top.table("reservoir"), system),
        seed=Scenario.seed if seed is None else seed,
        start_ts=_read_start(top, load.profile),
        duration_s=top.optional_number("duration_s", above=0),
        load=load,
        scada=ScadaSettings(
            **_given(scada, _SCADA_KEYS),
            batched=batched,
            bus_loads=bus_loads,
            gauges=scada.flag("gauges", True),
        ),
        all_units=_given(all_units, _FLEET_KEYS),
        units=_read_units(top.table("unit"), system),
        tie_stiffness_mw_per_rad=_read_ties(top.table("tie"), system),
        transfers=_read_transfers(top.table("transfer"), system),
        outside_mw=top.optional_number("outside_mw", above=0),
        outside_random_pct=top.number("outside_random_pct", 0.0, **_PERCENT),
        events=events,
        meter_faults=meter_faults,
    )


def _given(table: Table, keys: dict[str, dict[str, float]]) -> dict[str, float]:
    return {key: table.number(key, **bounds) for key, bounds in keys.items() if key in table}


def _read_load(table: Table, folder: Path, system: System, findings: Findings) -> LoadSettings:
    table.allow("mw", "profile", "random_pct", "random_time_s", "damping")
    names = [area.name for area in system.areas]
    if len(names) == 1 and "mw" in table and not isinstance(table.raw("mw"), dict):
        levels_mw = {names[0]: table.number("mw")}
    else:
        levels = table.table("mw")
        levels.allow(*names, what="area")
        levels_mw = {name: levels.number(name) for name in names if name in levels}

    profile = None
    if file := table.text("profile", ""):
        own = Findings()
        with findings.gathering():
            profile = read_series(folder / file, names, own)
        findings.notes += own.notes
    if profile and (both := sorted(levels_mw.keys() & profile.columns.keys())):
        table.fault("mw", f"{listing(both)} is in the profile too", "give each load once")
    return LoadSettings(
        mw=levels_mw,
        profile=profile,
        random_pct=table.number("random_pct", LoadSettings.random_pct, **_PERCENT),
        random_time_s=table.number("random_time_s", LoadSettings.random_time_s, above=0),
        damping=table.number("damping", LoadSettings.damping, least=0, most=10),
    )


def _read_start(top: Table, profile: Series | None) -> float:
    if "start" not in top:
        return float(profile.ts[0]) if profile else DEFAULT_START_TS
    given = top.raw("start")
    try:
        start_ts = unix_seconds(given if isinstance(given, datetime) else str(given))
    except ValueError as error:
        top.fault("start", f"cannot read start: {error}", "write it like 2020-07-20T12:00:00Z")
        return math.nan
    if profile and not profile.ts[0] <= start_ts <= profile.ts[-1]:
        top.fault("start", "start is outside the load profile", "choose a time that it covers")
    return start_ts


def _read_units(tables: Table, system: System) -> dict[str, dict[str, float]]:
    tables.allow(*(unit.name for unit in system.units), what="unit")
    overrides = {}
    for unit in system.units:
        if unit.name in tables:
            keys = _UNIT_KEYS | {"start_mw": {"least": unit.min_mw, "most": unit.max_mw}}
            table = tables.table(unit.name)
            table.allow(*keys)
            overrides[unit.name] = _given(table, keys)
    return overrides


def _read_reservoirs(tables: Table, system: System) -> dict[str, dict[str, float]]:
    tables.allow(*(lake.name for lake in system.reservoirs), what="reservoir")
    overrides = {}
    for lake in system.reservoirs:
        keys = {
            "inflow_pct": {"least": 0.0},
            "initial_hm3": {"least": lake.min_hm3, "most": lake.max_hm3},
        }
        (table := tables.table(lake.name)).allow(*keys)
        overrides[lake.name] = _given(table, keys)
    return overrides


def _read_ties(tables: Table, system: System) -> dict[str, float]:
    names = [tie.name for tie in system.ties]
    tables.allow(*names, what="tie")
    stiffness = {}
    for name in filter(tables.__contains__, names):
        table = tables.table(name)
        table.allow("stiffness_mw_per_rad")
        stiffness[name] = table.number("stiffness_mw_per_rad", above=0)
    return stiffness


def _read_transfers(tables: Table, system: System) -> dict[str, TransferSource]:
    names = [transfer.name for transfer in system.transfers]
    tables.allow(*names, what="dynamic schedule or pseudo-tie")
    sources = {}
    for name in filter(tables.__contains__, names):
        table = tables.table(name)
        table.allow("mw", "unit", "share")
        unit = (
            table.reference("unit", [u.name for u in system.units], "unit")
            if "unit" in table
            else None
        )
        sources[name] = TransferSource(table.number("mw", 0.0), unit, table.number("share", 1.0))
    return sources


def _levels_mw(load: LoadSettings, system: System, findings: Findings) -> dict[str, float]:
    levels_mw, case_mw = dict(load.mw), system.network.loads_mw() if system.network else {}
    for area in system.areas:
        if area.name in levels_mw or (load.profile and area.name in load.profile.columns):
            continue
        if area.name in case_mw:
            levels_mw[area.name] = _servable_mw(system, area, case_mw[area.name], findings)
        else:
            units = [unit for unit in system.units_in(area.name) if unit.kind is not Kind.BATTERY]
            units = [unit for unit in units if unit.commitment.initial_on]
            middle_mw = sum((unit.min_mw + unit.max_mw) / 2 for unit in units)
            levels_mw[area.name] = mw = max(middle_mw - area.scheduled_interchange_mw, 0.0)
            findings.note(
                f"no load for area {area.name}: assuming {mw:g} MW, the middle of its range"
            )
    return levels_mw


def _servable_mw(system: System, area: Area, case_mw: float, findings: Findings) -> float:
    """In the case the area may import what its schedule here does not."""
    spare_mw = (
        sum(unit.max_mw for unit in system.units_in(area.name)) - area.scheduled_interchange_mw
    )
    if not case_mw <= spare_mw < case_mw * _LOSSES_AND_ROOM or not system.ties_of(area.name):
        return case_mw
    findings.note(
        f"on schedule, area {area.name} has no room for losses beside the case's {case_mw:g} MW: "
        f"assuming a load of {spare_mw / _LOSSES_AND_ROOM:.4g} MW"
    )
    return spare_mw / _LOSSES_AND_ROOM
