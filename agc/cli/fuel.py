"""`agc fuel`."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from agc.cli.options import JsonOption
from agc.cli.output import announce, console, figure, print_json, reporting_faults, table
from agc.errors import Findings
from agc.formats.fuel_toml import read_market
from agc.formats.load import EXAMPLES, locate
from agc.model.fuel import Market, Mix

if TYPE_CHECKING:
    from agc.planning.fuel import FuelPlan
    from agc.planning.mixing import Corner


def fuel(
    path: Annotated[str, typer.Argument(metavar="FILE", help="A fuel file, or the example coal.")],
    as_json: JsonOption = False,
) -> None:
    """Ship fuel from mines to stations at least cost, price it, and mix it.

    Example: agc fuel coal
    """
    from agc.planning.fuel import plan_fuel

    with reporting_faults(as_json):
        market = read_market(locate(path, EXAMPLES / "fuel"), findings := Findings())
        announce(findings.notes)
        result = _described(market, plan_fuel(market))
    if as_json:
        print_json(result)
        return
    screen = console()
    for each in _tables(result):
        if each.row_count:
            screen.print(each)
            screen.print()
    if result["total_cost"] is not None:
        print(f"The fuel costs {result['total_cost']:,.2f}, delivered.")


def _described(market: Market, plan: "FuelPlan") -> dict[str, Any]:
    def known(value: float) -> float | None:
        return None if math.isnan(value) else round(float(value), 9) + 0.0

    mines, stations = {}, {}
    if shipping := plan.shipping:
        for mine, t, worth in zip(
            market.mines, shipping.mines_t, shipping.mine_prices_per_t, strict=True
        ):
            overtime_t = max(t - mine.tiers[0][0], 0.0)
            mines[mine.name] = {
                "t": known(t),
                "overtime_t": known(overtime_t),
                "price_per_t": known(worth),
            }
        for row, station in enumerate(market.stations):
            routes = zip(market.routes, shipping.routes_t, strict=True)
            stations[station.name] = {
                "t": known(shipping.stations_t[row]),
                "gj": known(shipping.stations_gj[row]),
                "price_per_t": known(shipping.prices_per_t[row]),
                "price_per_gj": known(shipping.prices_per_gj[row]),
                "from_t": {
                    route.mine: known(t) for route, t in routes if route.station == station.name
                },
            }
    return {
        "ok": True,
        "total_cost": shipping and shipping.cost,
        "mines": mines,
        "stations": stations,
        "mixes": {mix.name: list(_ranges(mix, plan.mixes[mix.name])) for mix in market.mixes},
    }


def _ranges(mix: Mix, corners: list["Corner"]) -> Iterator[dict[str, Any]]:
    from agc.planning.mixing import UNLIMITED_GJ_PER_H

    names = [each.name for each in mix.fuels]
    for low, high in pairwise(corners):
        added = (high.fuels_gj_per_h - low.fuels_gj_per_h) / (
            high.heat_gj_per_h - low.heat_gj_per_h
        )
        yield {
            "from_gj_per_h": low.heat_gj_per_h,
            "to_gj_per_h": high.heat_gj_per_h if high.heat_gj_per_h < UNLIMITED_GJ_PER_H else None,
            "price_per_gj": high.price_per_gj,
            "at_start_gj_per_h": dict(zip(names, low.fuels_gj_per_h.tolist(), strict=True)),
            "added_per_gj": dict(zip(names, (added.round(9) + 0.0).tolist(), strict=True)),
        }


def _tables(result: dict[str, Any]) -> Iterator[Table]:
    mines = table("Mine", "Tonnes", "Of which\novertime", "Worth\nper t")
    for name, own in result["mines"].items():
        mines.add_row(
            name, f"{own['t']:,.1f}", f"{own['overtime_t']:,.1f}", f"{own['price_per_t']:,.3f}"
        )
    yield mines
    stations = table("Station", "From", "Tonnes", "Next t", "Next GJ", text_columns=2)
    for name, own in result["stations"].items():
        origins = ", ".join(f"{mine} {t:,.1f}" for mine, t in own["from_t"].items() if t)
        prices = figure(own["price_per_t"], ",.3f"), figure(own["price_per_gj"], ",.4f")
        stations.add_row(name, origins or "-", f"{own['t']:,.1f}", *prices)
    yield stations
    mixes = table(
        "Mix", "Each further GJ of heat takes", "From\nGJ/h", "To\nGJ/h", "Next GJ", text_columns=2
    )
    for name, ranges in result["mixes"].items():
        for own in ranges:
            parts = ", ".join(
                f"{gj:.3f} of {each}" for each, gj in own["added_per_gj"].items() if gj
            )
            ends = (figure(own[key], ",.0f") for key in ("from_gj_per_h", "to_gj_per_h"))
            mixes.add_row(name, parts, *ends, f"{own['price_per_gj']:,.4f}")
    yield mixes
