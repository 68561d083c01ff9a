"""The `[[unit]]` tables of a system file."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from agc.errors import Findings
from agc.formats.assumptions import RESPONSE_S, AssumedRamps, announce_concavity
from agc.formats.commitment_toml import COMMITMENT_KEYS, read_commitment
from agc.formats.fuel_supply import FuelSupplies
from agc.formats.heat_rate_toml import HeatRateReader
from agc.formats.toml_table import Table
from agc.formats.unit_curves import CURVE_KEYS, read_unit_curves
from agc.formats.water_toml import WATER_KEYS, with_water
from agc.model.regulation import UnitMode
from agc.model.system import Kind, Objective, Unit
from agc.model.water import Reservoir
from agc.model.zones import Zone, zone_at

_STANDING_MODES = [mode for mode in UnitMode if mode is not UnitMode.RAMPING]
REMEDIES = {
    Objective.COST: ("cost", "add cost.polynomial = [c0, c1, c2], or a heat rate and a fuel price"),
    Objective.EFFICIENCY: ("conversion_loss", "add conversion_loss.polynomial, or a heat rate"),
}


class UnitReader:
    def __init__(
        self,
        top: Table,
        folder: Path,
        areas: Sequence[str],
        reservoirs: Mapping[str, Reservoir],
        findings: Findings,
    ) -> None:
        self._reservoirs, self._supplies = reservoirs, FuelSupplies(top, folder, findings)
        self._top, self._areas, self._findings = top, areas, findings
        self._emission_price_per_t = top.number("emission_price_per_t", 0.0, least=0)
        self._ramps = AssumedRamps()
        self._heat_rates = HeatRateReader(folder, findings)

    def read(self, tables: Sequence[Table]) -> tuple[tuple[Unit, ...], Objective]:
        units = tuple(map(self._read_unit, tables))
        self._ramps.announce(self._findings)
        objective = self._top.choice("objective", Objective, Objective.COST)
        only_losses = any(u.conversion_loss for u in units) and not any(u.cost for u in units)
        if only_losses and "objective" not in self._top:
            self._findings.note("no unit has a cost: dispatching for maximum efficiency")
            objective = Objective.EFFICIENCY
        for table, unit in zip(tables, units, strict=True):
            self._check_curve(table, unit, objective)
        return units, objective

    def _read_unit(self, table: Table) -> Unit:
        table.allow(
            "name", "area", "bus", "kind", "min_mw", "max_mw", "ramp_mw_per_min", "response_s",
            "forbidden_zones_mw", "regulating_margin_mw", "max_reserve_mw", "energy_mwh",
            "charge_target_pct", "round_trip_pct", "initial_charge_pct", "mode", "base_mw",
            *CURVE_KEYS, *COMMITMENT_KEYS, *WATER_KEYS,
        )  # fmt: skip
        name, areas = table.name(), self._areas
        in_the_only_area = len(areas) == 1 and "area" not in table
        kind = table.choice("kind", Kind, Kind.STEAM)
        limits_mw = min_mw, max_mw = table.number("min_mw"), table.number("max_mw")
        if min_mw > max_mw:
            table.fault("min_mw", f"min_mw {min_mw:g} is above max_mw {max_mw:g}", "correct either")
        for key in ("energy_mwh", "charge_target_pct", "round_trip_pct", "initial_charge_pct"):
            if key in table and kind is not Kind.BATTERY:
                table.fault(key, f"only a battery has {key}", 'remove it, or set kind = "battery"')
        ramp = table.optional_number("ramp_mw_per_min", above=0)
        heat = self._heat_rates.read(table, limits_mw)
        curves = read_unit_curves(
            table,
            heat,
            limits_mw,
            self._emission_price_per_t,
            self._findings,
            self._supplies,
            free_fuel=kind.follows_weather or "reservoir" in table,
        )
        zones = _read_zones(table, min_mw, max_mw)
        mode = table.choice("mode", _STANDING_MODES, UnitMode.REGULATING)
        base_mw = table.optional_number("base_mw", least=min_mw, most=max_mw)
        if base_mw is not None and not mode.has_base:
            remedy = 'remove it, or set mode = "base_loaded"'
            table.fault("base_mw", f"a unit in the mode {mode} has no base_mw", remedy)
        elif base_mw is not None and zone_at(zones, base_mw):
            table.fault("base_mw", "base_mw is in a forbidden zone", "move it out")
        unit = Unit(
            name=name,
            area=areas[0] if in_the_only_area else table.reference("area", areas, "area"),
            kind=kind,
            min_mw=min_mw,
            max_mw=max_mw,
            ramp_mw_per_min=ramp or self._ramps.mw_per_min(name, kind, min_mw, max_mw),
            response_s=table.number("response_s", RESPONSE_S[kind], least=0),
            cost=curves.cost,
            conversion_loss=curves.conversion_loss,
            emission=curves.emission,
            forbidden_zones_mw=zones,
            regulating_margin_mw=table.number("regulating_margin_mw", 0.0, least=0),
            max_reserve_mw=table.optional_number("max_reserve_mw", least=0),
            energy_mwh=table.optional_number("energy_mwh", above=0),
            charge_target_pct=table.number(
                "charge_target_pct", Unit.charge_target_pct, least=5, most=95
            ),
            mode=mode,
            base_mw=base_mw,
            fuel_cost=curves.fuel_cost,
            fuel_price_per_gj=curves.fuel_price_per_gj,
            commitment=read_commitment(table, kind, min_mw, max_mw),
            round_trip_pct=table.number("round_trip_pct", Unit.round_trip_pct, least=10, most=100),
            initial_charge_pct=table.optional_number("initial_charge_pct", least=0, most=100),
        )
        return with_water(table, unit, self._reservoirs, self._findings)

    def _check_curve(self, table: Table, unit: Unit, objective: Objective) -> None:
        (key, remedy), curve = REMEDIES[objective], unit.curve(objective)
        if curve is not None:
            if not self._findings.faults:
                announce_concavity(unit.name, key, curve, unit.min_mw, unit.max_mw, self._findings)
        elif (
            key in table
            or "fuel_from" in table
            or ("heat_rate" in table and unit.conversion_loss is None)
        ):
            pass  # It is there, and its fault has been reported.
        elif unit.kind.needs_curve:
            table.missing(key, remedy)
        else:
            role = (
                "is free energy"
                if unit.kind.follows_weather
                else "rests at 0 MW and only regulates"
            )
            self._findings.note(f"no {key} for {unit.name}: assuming that it {role}")


def _read_zones(table: Table, min_mw: float, max_mw: float) -> tuple[Zone, ...]:
    key = "forbidden_zones_mw"
    zones = sorted((low, high) for low, high in table.rows(key, 2, "[[from_mw, to_mw], ...]") or ())
    if any(low >= high or low < min_mw or high > max_mw for low, high in zones):
        table.fault(
            key, "a zone is empty or reaches past the limits", "give [from, to] between them"
        )
    elif any(before[1] > after[0] for before, after in pairwise(zones)):
        table.fault(key, "two zones overlap", "join them")
    return tuple(zones)
