"""A unit's cost, conversion loss and emission, put together from what its table gives."""

import math
from dataclasses import replace
from typing import NamedTuple

from agc.errors import Findings
from agc.formats.curve_toml import read_curve
from agc.formats.fuel_supply import FuelSupplies
from agc.formats.heat_rate_toml import GJ_PER, Heat
from agc.formats.toml_table import Table
from agc.model.curves import Curve, ValveLoops

_FUEL_PRICE, _EMISSION_FACTOR = "fuel_price_per_", "emission_kg_per_"
CURVE_KEYS = (
    "cost", "conversion_loss", "emission", "heat_rate", "valve_points",
    "om_per_mwh", "om_pct_of_fuel", "fuel_from",
    *(prefix + fuel for prefix in (_FUEL_PRICE, _EMISSION_FACTOR) for fuel in GJ_PER),
)  # fmt: skip
_MOST_LOOPS = 50


class UnitCurves(NamedTuple):
    cost: Curve | None
    conversion_loss: Curve | None
    emission: Curve | None
    fuel_cost: Curve | None
    fuel_price_per_gj: float | None


def read_unit_curves(
    table: Table,
    heat: Heat | None,
    limits_mw: tuple[float, float],
    emission_price_per_t: float,
    findings: Findings,
    supplies: FuelSupplies,
    *,
    free_fuel: bool,
) -> UnitCurves:
    """Cost = fuel (1 + O&M share) + O&M per MWh + valve loops + emission at its price."""
    implied = heat.implied if heat else {}
    cost = read_curve(table, "cost", limits_mw, findings)
    price_per_gj = _per_gj(table, _FUEL_PRICE, "cost")
    if price_per_gj is None and "fuel_price_per_mmbtu" in implied:
        price_per_gj = float(implied["fuel_price_per_mmbtu"]) / GJ_PER["mmbtu"]
    if "fuel_from" in table:
        if "cost" in table or any(_FUEL_PRICE + fuel in table for fuel in GJ_PER):
            table.fault("fuel_from", "cost is given in more than one way", "keep one")
        cost, price_per_gj = supplies.cost(table, heat, limits_mw)
    elif heat and price_per_gj is not None and cost is None:
        cost = heat.gj_per_h * price_per_gj
    else:
        price_per_gj = None

    emission = read_curve(table, "emission", limits_mw, findings)
    if (kg_per_gj := _per_gj(table, _EMISSION_FACTOR, "emission")) is not None and heat:
        emission = heat.gj_per_h * (kg_per_gj / 1000)

    om_share = table.number("om_pct_of_fuel", 0.0, least=0) / 100
    om_per_mwh = table.number("om_per_mwh", float(implied.get("om_per_mwh", 0.0)), least=0)
    loops = _read_loops(table, limits_mw)
    if cost is None and om_per_mwh and free_fuel:
        cost = Curve.polynomial([0])
    fuel_cost = None
    if cost is not None:
        cost = fuel_cost = cost * (1 + om_share) if om_share else cost
        cost = cost + Curve.polynomial([0, om_per_mwh]) if om_per_mwh else cost
        cost = cost + emission * emission_price_per_t if emission and emission_price_per_t else cost
        cost = replace(cost, loops=loops)
    elif not findings.faults:
        for key in ("om_pct_of_fuel", "om_per_mwh", "valve_points"):
            if key in table:
                table.fault(
                    key,
                    f"{key} has no cost to add to",
                    "give cost, or a heat rate and a fuel price",
                )

    loss = read_curve(table, "conversion_loss", limits_mw, findings)
    loss = loss or (heat.conversion_loss_mw if heat else None)
    return UnitCurves(cost, loss, emission, fuel_cost, price_per_gj)


def _per_gj(table: Table, prefix: str, rival: str) -> float | None:
    fuels = [fuel for fuel in GJ_PER if prefix + fuel in table]
    if not fuels:
        return None
    key = prefix + fuels[0]
    if len(fuels) > 1 or rival in table:
        table.fault(key, f"{rival} is given in more than one way", "keep one")
    elif "heat_rate" not in table:
        table.fault(key, f"{key} has no heat rate to apply to", "add heat_rate")
    return table.number(key, least=0) / GJ_PER[fuels[0]]


def _read_loops(unit: Table, limits_mw: tuple[float, float]) -> ValveLoops | None:
    if "valve_points" not in unit:
        return None
    table = unit.table("valve_points")
    table.allow("amplitude_per_h", "rad_per_mw")
    most = _MOST_LOOPS * math.pi / max(limits_mw[1] - limits_mw[0], 1e-9)
    amplitude = table.number("amplitude_per_h", least=0)
    rad_per_mw = table.number("rad_per_mw", above=0, most=most)
    return ValveLoops(amplitude, rad_per_mw, limits_mw[0]) if amplitude else None
