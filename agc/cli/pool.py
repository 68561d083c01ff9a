"""`agc dispatch --load AREA=MW`: the part that is particular to a pool."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from agc.cli.output import console, figure, table
from agc.dispatch.conditions import check_number, read_conditions
from agc.dispatch.result import Dispatch
from agc.dispatch.scope import scope_of
from agc.errors import Findings, listing, suggest
from agc.model.system import System

if TYPE_CHECKING:
    from agc.dispatch.pool_dispatch import PoolDispatch


def solve_pool(
    system: System, loads_mw: dict[str, float], objective: str | None, conditions: dict[str, Any]
) -> "PoolDispatch":
    from agc.dispatch.pool_dispatch import dispatch_pool  # Loads SciPy, which is slow to import.

    findings, names = Findings(), [area.name for area in system.areas]
    if remote := [area.name for area in system.areas if area.remote]:
        findings.fault(system.name, f"it has remote areas ({listing(remote)})", "describe them")
        findings.raise_faults()
    for name, mw in loads_mw.items():
        check_number("--load", mw, -math.inf, findings)
        if name not in names:
            findings.fault("--load", f'there is no area "{name}"', suggest(name, names))
    if lacking := [name for name in names if name not in loads_mw]:
        findings.fault(
            "--load", f"there is no load for {listing(lacking)}", "give one for each area"
        )
    fleet = scope_of(system, objective, None).fleet
    return dispatch_pool(system, fleet, loads_mw, read_conditions(fleet, findings, **conditions))


def whole(pool: "PoolDispatch", system: System) -> Dispatch:
    """The areas summed. Its lambda is the mean of theirs, weighted by load."""
    parts = list(pool.areas.values())

    def total(key: str) -> Any:
        values = [getattr(part, key) for part in parts]
        return None if None in values else sum(values)

    def known(values: Iterable[float | None]) -> list[float]:
        return [value for value in values if value is not None]

    prices, sizes = known(p.lambda_ for p in parts), [abs(part.load_mw) + 1e-9 for part in parts]
    weighted = sum(price * size for price, size in zip(prices, sizes, strict=False)) / sum(sizes)
    emissions = known(part.emission_t_per_h for part in parts)
    sums = (
        "load_mw",
        "shortfall_mw",
        "cost_per_h",
        "losses_mw",
        "conversion_loss_mw",
        "reserve_mw",
        "reserve_shortfall_mw",
    )
    return Dispatch(
        objective=parts[0].objective,
        lambda_=weighted if len(prices) == len(parts) else None,
        emission_t_per_h=sum(emissions) if emissions else None,
        reserve_price=max(part.reserve_price for part in parts),
        gap=None,
        units={unit.name: pool.areas[unit.area].units[unit.name] for unit in system.units},
        **{key: total(key) for key in sums},
    )


def pool_json(pool: "PoolDispatch") -> dict[str, Any]:
    keys = ("load_mw", "losses_mw", "shortfall_mw", "cost_per_h")
    return {
        "areas": {
            name: {
                "lambda": area.lambda_,
                "generation_mw": sum(unit.mw for unit in area.units.values()),
                "export_mw": pool.exports_mw[name],
                **{key: getattr(area, key) for key in keys},
            }
            for name, area in pool.areas.items()
        },
        "ties": {name: vars(tie) for name, tie in pool.ties.items()},
        "branch_prices": pool.branch_prices,
        "overloads_mva": pool.overloads_mva,
        "saving_per_h": pool.saving_per_h,
    }


def print_pool(pool: "PoolDispatch") -> None:
    areas = table("Area", "Load MW", "Losses MW", "Export MW", "Short MW", "Lambda")
    for name, area in pool.areas.items():
        powers_mw = area.load_mw, area.losses_mw, pool.exports_mw[name], area.shortfall_mw
        areas.add_row(name, *(f"{mw:z.2f}" for mw in powers_mw), figure(area.lambda_, "z.3f"))
    ties = table("Tie or branch", "Flow MW", "Limit MW", "Congestion price")
    for name, tie in pool.ties.items():
        ties.add_row(
            name, f"{tie.mw:z.2f}", figure(tie.limit_mw, "g"), figure(tie.congestion_price, ".3f")
        )
    for name, price in pool.branch_prices.items():
        ties.add_row(name, "at its rating", "", f"{price:.3f}")
    for each in (areas, ties):
        if each.row_count:
            print()
            console().print(each)
    by_cost = next(iter(pool.areas.values())).objective == "cost"
    saving = "cannot be given: with or without trade, some load or rating cannot be met"
    if pool.saving_per_h is not None:
        saving = f"is {pool.saving_per_h:z,.2f} {'per hour' if by_cost else 'MW of losses'}"
    print(f"\nThe saving over no trade {saving}.")
