"""Why a day has no plan: the first period that fails, and the rule that is to blame."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from agc.errors import NoSolution, listing
from agc.model.water import HM3_PER_FLOW_H
from agc.planning.approach import Approach
from agc.planning.day import Day, Demand, Lack, Resource
from agc.planning.formulation import Formulation
from agc.planning.highs import Effort, Infeasible, Watch, solve_mixed
from agc.planning.output import Output
from agc.planning.program import Program
from agc.planning.search import search
from agc.planning.switching import add_switches, forced

_GAP = 0.01
_WORDS = {
    "short": "area {} is {:.4g} MW short of its load",
    "surplus": "area {} has {:.4g} MW more than it can use",
    "reserve": "area {} is {:.4g} MW short of reserve",
    "water": "reservoir {} runs dry, by {:.4g} hm3",
    "final": "reservoir {} ends below final_hm3, by {:.4g} hm3",
    "least_release": "reservoir {} lacks {:.4g} m3/s of its least release",
    "most_release": "reservoir {} must release {:.4g} m3/s more than it may",
    "charge": "battery {} ends {:.4g} MWh below its target",
}


def period_name(day: Day, period: int) -> str:
    if day.start_ts is None:
        return f"period {period + 1}"
    start = datetime.fromtimestamp(round(day.start_ts + 3600 * day.edges_h[period]), UTC)
    return f"period {period + 1} ({start:%Y-%m-%d %H:%M} UTC)"


def described(day: Day, lack: Lack) -> str:
    amount = lack.amount * (HM3_PER_FLOW_H if lack.what in ("water", "final") else 1)
    return f"in {period_name(day, lack.period)}, {_WORDS[lack.what].format(lack.subject, amount)}"


def explain(day: Day, watch: Watch) -> tuple[int | None, str]:
    """The period, from 0, and the cause in words."""
    if plain := min(_beyond_the_fleet(day), default=None):
        return plain
    try:
        lacks = _lacks(day, watch) or search(day, _GAP, watch, lenient=True).lacks
    except Infeasible:
        return min(
            filter(None, (_conflict(day, each) for each in day.resources)),
            default=(None, "its rules conflict"),
        )
    except NoSolution:
        lacks = ()
    if not lacks:
        return None, "no plan meets every requirement, and the search for the cause ended first"
    first, text = lacks[0], described(day, lacks[0])
    for cause, eased in _easings(day) if first.what in ("short", "surplus", "reserve") else ():
        try:
            left = _lacks(eased, watch)
        except NoSolution:
            break
        if len(left) < len(lacks) and all(each[:3] != first[:3] for each in left):
            return first.period, f"{text}, because of {cause}"
    return first.period, text


def _beyond_the_fleet(day: Day) -> Iterator[tuple[int, str]]:
    """What needs no solver. Losses are left out, so these are certain."""
    groups = [day.demands] if day.ties else [(demand,) for demand in day.demands]
    for group in groups:
        areas = [demand.area for demand in group]
        own = [(each, *forced(each, day)) for each in day.resources if each.area in areas]
        needed_mw = np.sum([each.load_mw + each.export_mw for each in group], axis=0)
        most_mw = np.sum([each.ceiling_mw * may for each, _, may in own], axis=0)
        least_mw = np.sum([each.floor_mw * must for each, must, _ in own], axis=0)
        reserve_mw, lossy = (
            np.sum([each.reserve_mw for each in group], axis=0),
            any(each.losses for each in group),
        )
        for at in range(day.periods):
            where = f"in {period_name(day, at)}, {'area ' * (len(areas) == 1)}{listing(areas)}"
            needs = f"{where} must generate {needed_mw[at]:.6g} MW"
            if needed_mw[at] + reserve_mw[at] > most_mw[at] + 1e-6:
                reserve = f" and hold {reserve_mw[at]:.6g} MW of reserve" * bool(reserve_mw[at])
                resting = [each.name for each, _, may in own if each.may_run[at] and not may[at]]
                why = f"; {listing(resting)} must still be off" * bool(resting)
                yield at, f"{needs}{reserve}, but has only {most_mw[at]:.6g} MW{why}"
            elif needed_mw[at] < least_mw[at] - 1e-6 and not lossy:
                running = listing(
                    each.name for each, must, _ in own if must[at] and each.floor_mw[at] > 0
                )
                yield (
                    at,
                    f"{needs}, but {running} must run, at {least_mw[at]:.6g} MW or more",
                )


def _lacks(day: Day, watch: Watch) -> tuple[Lack, ...]:
    """Of the plan that lacks least, whatever it costs."""
    model = Formulation(day, Approach(penalty=1.0), priced=False)
    return model.slacks.lacks(
        solve_mixed(model.program.arrays(), Effort(_GAP), watch).x, day.periods
    )[0]


def _easings(day: Day) -> Iterator[tuple[str, Day]]:
    """The day without one kind of rule at a time."""

    def units(change: Callable[[Resource], Resource]) -> Day:
        return replace(day, resources=tuple(map(change, day.resources)))

    def without_reserve(demand: Demand) -> Demand:
        return replace(demand, reserve_mw=0 * demand.reserve_mw)

    if limited := [tie.name for tie in day.ties if tie.limit_mw]:
        ties = tuple(replace(tie, limit_mw=None) for tie in day.ties)
        yield f"the limits of the ties ({listing(limited)})", replace(day, ties=ties)
    if day.lakes:
        dry = replace(units(lambda each: replace(each, water=None)), lakes=())
        yield f"the water in {listing(lake.reservoir.name for lake in day.lakes)}", dry
    if any(each.storage for each in day.resources):
        yield "the batteries' charge", units(lambda each: replace(each, storage=None))
    yield (
        "minimum up and down times",
        units(lambda each: replace(each, rules=replace(each.rules, min_up_h=0, min_down_h=0))),
    )
    yield (
        "ramps",
        units(
            lambda each: replace(
                each,
                up_mw_per_h=math.inf,
                down_mw_per_h=math.inf,
                rules=replace(each.rules, start_mw=math.inf, stop_mw=math.inf),
            )
        ),
    )
    if any(demand.losses for demand in day.demands):
        yield "losses", replace(day, demands=tuple(replace(d, losses=()) for d in day.demands))
    yield (
        "the reserve that it must hold",
        replace(day, demands=tuple(map(without_reserve, day.demands))),
    )
    yield (
        "the units' minimum outputs and forbidden zones",
        units(
            lambda each: replace(
                each, min_mw=min(each.min_mw, 0), floor_mw=np.minimum(each.floor_mw, 0), zones=()
            )
        ),
    )


def _conflict(day: Day, resource: Resource) -> tuple[int, str] | None:
    """The first period by which the unit's own rules cannot all hold."""

    def holds(periods: int) -> bool:
        arrays = ("floor_mw", "ceiling_mw", "must_run", "may_run")
        part = replace(resource, **{key: getattr(resource, key)[:periods] for key in arrays})
        short, program = replace(day, edges_h=day.edges_h[: periods + 1]), Program()
        Output(
            program, part, short, add_switches(program, part, short, priced=False), reserve=False
        )
        try:
            solve_mixed(program.arrays(), Effort(1.0), Watch())
        except Infeasible:
            return False
        return True

    if holds(day.periods):
        return None
    at = next(periods for periods in range(1, day.periods + 1) if not holds(periods)) - 1
    must, may = forced(resource, day)
    if resource.must_run[at] and not (may[at] and (at == 0 or must[at - 1])):
        why = "must run, but has not been off for its minimum time"
    else:
        why = "cannot reach the output that is open to it within its ramp"
    return at, f"in {period_name(day, at)}, unit {resource.name} {why}"
