"""`agc compare`."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from agc.cli.options import AreaOption, JsonOption, ObjectiveOption, SystemArgument
from agc.cli.output import (
    NO_SOLUTION,
    announce,
    console,
    figure,
    print_json,
    reporting_faults,
    table,
)
from agc.cli.plots import PlotOption, check_plot
from agc.dispatch.convex import delivered_mw
from agc.dispatch.rules import RULES, Comparison, compare_rules
from agc.dispatch.scope import Scope, scope_of
from agc.errors import Findings, listing
from agc.formats.load import load_system
from agc.formats.series_csv import read_durations
from agc.model.system import Objective

DEFAULT_LOADS = 19
MOST_LOADS = 10_000


def compare(
    path: SystemArgument,
    loads: Annotated[
        str | None,
        typer.Option(
            metavar="FROM:TO:STEP", help="In MW, an hour each; by default the whole range."
        ),
    ] = None,
    durations: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A load-duration curve: CSV of load_mw,hours."),
    ] = None,
    loss_price: Annotated[
        float | None,
        typer.Option(metavar="PRICE", help="For the constant-price rule; mean lambda."),
    ] = None,
    objective: ObjectiveOption = None,
    area: AreaOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what older dispatch rules would cost over a range of load.

    Example: agc compare thermal --loads 500:1300:100 --plot rules.png
    """
    with reporting_faults(as_json):
        findings, levels = Findings(), None
        with findings.gathering():
            if durations:
                levels = read_durations(durations, findings)
        with findings.gathering():
            system = load_system(path)
            scope = scope_of(system, objective, area)
        if loads and durations:
            findings.fault("--loads", "--durations gives loads too", "keep one")
        elif loads:
            levels = _parse_range(loads, findings)
        if loss_price is not None and not 0 <= loss_price < math.inf:
            findings.fault("--loss-price", f"it is {loss_price:g}", "give a price of 0 or more")
        check_plot(plot, findings)
        findings.raise_faults()
        loads_mw, hours = zip(*sorted(levels or _whole_range(scope)), strict=True)
        comparison = compare_rules(scope, loads_mw, hours, loss_price)

    announce([*system.notes, *findings.notes])
    if scope.reserve_mw:
        announce(["spinning reserve is left out, so that every rule meets the same conditions"])
    by_cost = scope.fleet.objective is Objective.COST
    if as_json:
        print_json(_as_json(comparison, scope.fleet.objective))
    else:
        _print_tables(comparison, by_cost)
    if plot:
        from agc.cli.compare_plot import save_plot

        save_plot(comparison, system.name, by_cost, plot)
    if unmet := [f"{mw:g}" for mw in comparison.loads_mw[comparison.unmet_mw != 0]]:
        announce([f"no rule can meet {listing(unmet)} MW: the nearest allocations are compared"])
        raise typer.Exit(NO_SOLUTION)


def _parse_range(text: str, findings: Findings) -> list[tuple[float, float]]:
    try:
        first_mw, last_mw, step_mw = map(float, text.split(":"))
        count = math.floor((last_mw - first_mw) / step_mw + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_LOADS or math.isinf(step_mw):
        remedy = f"write FROM:TO:STEP, for up to {MOST_LOADS} loads"
        findings.fault("--loads", f'cannot use "{text}"', remedy)
        return []
    return [(first_mw + number * step_mw, 1.0) for number in range(count)]


def _whole_range(scope: Scope) -> list[tuple[float, float]]:
    """Without its ends, where no rule has any choice."""
    ends_mw = [delivered_mw(mw, scope.losses) for mw in (scope.fleet.min_mw, scope.fleet.max_mw)]
    return [
        (mw, 1.0) for mw in np.linspace(ends_mw[0], ends_mw[1], DEFAULT_LOADS + 2)[1:-1].tolist()
    ]


def _summary(comparison: Comparison) -> dict[str, dict[str, Any]]:
    totals = {rule: float(values @ comparison.hours) for rule, values in comparison.totals.items()}
    exact = totals["exact"]
    return {
        rule: {
            "total": total,
            "extra": total - exact,
            "extra_pct": (total - exact) / abs(exact) * 100 if exact else None,
            "per_h": comparison.totals[rule].tolist(),
        }
        for rule, total in totals.items()
    }


def _as_json(comparison: Comparison, objective: Objective) -> dict[str, Any]:
    return {
        "objective": objective,
        "loads_mw": comparison.loads_mw.tolist(),
        "hours": comparison.hours.tolist(),
        "shortfall_mw": comparison.unmet_mw.tolist(),
        "loss_price": comparison.loss_price,
        "rules": _summary(comparison),
    }


def _print_tables(comparison: Comparison, by_cost: bool) -> None:
    exact, *others = comparison.totals.values()
    by_load = table(
        "Load\nMW", "Exact\n" + ("per hour" if by_cost else "MW lost"),
        "Losses\nignored", "Approx.\npenalty",
        "Const.\nprice", "Merit to\ncapacity", "Merit\nto best", "Propor-\ntional", text_columns=0,
    )  # fmt: skip
    for row, load_mw in enumerate(comparison.loads_mw):
        extras = (f"{values[row] - exact[row]:+z,.2f}" for values in others)
        by_load.add_row(f"{load_mw:,.1f}", f"{exact[row]:,.2f}", *extras)
    heading = f"{'Cost' if by_cost else 'MWh lost'} in {comparison.hours.sum():g} h"
    overall = table("Rule", heading, "Extra", "Extra %")
    for rule, each in _summary(comparison).items():
        figures = (
            f"{each['total']:,.2f}",
            f"{each['extra']:z,.2f}",
            figure(each["extra_pct"], "z.4f"),
        )
        overall.add_row(RULES[rule], *figures)
    console().print(by_load, "", overall)
    print(f"\nThe constant price of losses is {comparison.loss_price:.4g}.")
