"""The fuel file: mines, stations, and the mixes that units burn."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from agc.errors import Findings, listing
from agc.formats.heat_rate_toml import GJ_PER
from agc.formats.toml_table import Table, check_unique, open_toml
from agc.model.fuel import Fuel, Market, Mine, Mix, Route, Station

_PERCENT = {"least": 0.0, "most": 100.0}
_PRICES = {f"price_per_{unit}": gj for unit, gj in GJ_PER.items()}


def read_market(path: Path, findings: Findings) -> Market:
    """Raises `InputError`."""
    top = open_toml(path, findings)
    top.allow("mine", "station", "mix")
    mine_tables, station_tables, mix_tables = map(top.tables, ("mine", "station", "mix"))
    if not (station_tables or mix_tables or top.has_misspelling()):
        top.fault(None, "it has no station and no mix", "add [[mine]] and [[station]], or [[mix]]")
    check_unique(mine_tables)
    check_unique(station_tables + mix_tables)
    mines = {mine.name: mine for mine in map(_read_mine, mine_tables)}
    stations, routes, heats = list(map(_read_station, station_tables)), list[Route](), {}
    for table, station in zip(station_tables, stations, strict=True):
        routes += (own := list(_read_routes(table, station.name, list(mines))))
        unknown = [route.mine for route in own if mines[route.mine].gj_per_t is None]
        heats[station.name] = not unknown
        if unknown and station.in_gj:
            table.fault(
                "demand_gj", f"there is no heat content for {listing(unknown)}", "add gj_per_t"
            )
    mixes = tuple(_read_mix(table, heats) for table in mix_tables)
    findings.raise_faults()
    return Market(tuple(mines.values()), tuple(stations), tuple(routes), mixes)


def _read_mine(table: Table) -> Mine:
    table.allow("name", "price_per_t", "min_t", "max_t", "overtime", "fixed_cost", "gj_per_t")
    max_t = table.number("max_t", math.inf, least=0)
    overtime = table.rows("overtime", 2, "[[extra_t, price_per_t], ...]") or []
    tiers = ((max_t, table.number("price_per_t", least=0)), *((t, price) for t, price in overtime))
    if overtime and "max_t" not in table:
        table.missing("max_t", "give the tonnes at which overtime begins")
    if any(after[0] <= 0 or after[1] < before[1] for before, after in pairwise(tiers)):
        cause = "a tier is empty, or cheaper than the one before"
        table.fault("overtime", cause, "give [[extra_t, price_per_t], ...] at rising prices")
    return Mine(
        table.name(),
        tiers,
        table.number("min_t", 0.0, least=0, most=max_t),
        table.number("fixed_cost", 0.0, least=0),
        table.optional_number("gj_per_t", above=0),
    )


def _read_station(table: Table) -> Station:
    table.allow("name", "demand_t", "demand_gj", "freight_per_t", "max_freight_t")
    if (in_gj := "demand_gj" in table) and "demand_t" in table:
        table.fault("demand_t", "the demand is given twice", "keep demand_t or demand_gj")
    return Station(table.name(), table.number("demand_gj" if in_gj else "demand_t", least=0), in_gj)


def _read_routes(station: Table, name: str, mines: Sequence[str]) -> Iterator[Route]:
    if not station.raw("freight_per_t"):
        station.missing(
            "freight_per_t", "give it for each mine that can deliver, as { MINE = 4.5 }"
        )
    costs, limits = station.table("freight_per_t"), station.table("max_freight_t")
    costs.allow(*mines, what="mine")
    limits.allow(*costs, what="route")
    for mine in filter(costs.__contains__, mines):
        yield Route(mine, name, costs.number(mine, least=0), limits.number(mine, math.inf, least=0))


def _read_mix(table: Table, heats: dict[str, bool]) -> Mix:
    table.allow("name", "fuel", "max_emission_kg_per_gj")
    if not (fuels := table.tables("fuel")):
        table.missing("fuel", "add a [[mix.fuel]] for each fuel")
    check_unique(fuels)
    most = table.optional_number("max_emission_kg_per_gj", least=0)
    return Mix(table.name(), tuple(_read_fuel(each, heats) for each in fuels), most)


def _read_fuel(table: Table, heats: dict[str, bool]) -> Fuel:
    table.allow(
        "name", "station", *_PRICES, "min_pct", "max_pct", "max_gj_per_h", "efficiency_pct",
        "emission_kg_per_gj",
    )  # fmt: skip
    given, price, station = [key for key in (*_PRICES, "station") if key in table], None, None
    if len(given) != 1:
        if not table.has_misspelling():
            table.fault(None, "it needs exactly one price", "give price_per_gj, or a station")
    elif "station" not in table:
        price = table.number(given[0], least=0) / _PRICES[given[0]]
    elif (station := table.reference("station", heats, "station")) and not heats[station]:
        table.fault("station", f"{station} has no price per GJ", "give each of its mines gj_per_t")
    min_pct = table.number("min_pct", 0.0, **_PERCENT)
    return Fuel(
        table.name(),
        price,
        station,
        min_pct / 100,
        table.number("max_pct", 100.0, least=min_pct, most=100) / 100,
        table.number("max_gj_per_h", math.inf, least=0),
        table.number("efficiency_pct", 100.0, least=10, most=200) / 100,
        table.number("emission_kg_per_gj", 0.0, least=0),
    )
