"""A plan from where a running system stands."""

from dataclasses import replace

import numpy as np

from agc.errors import NoSolution
from agc.model.outset import Outset
from agc.model.plan import Plan
from agc.planning.day import Day, Resource
from agc.planning.diagnosis import explain
from agc.planning.extract import plan_of
from agc.planning.from_system import day_of
from agc.planning.highs import Infeasible, Watch
from agc.planning.search import search
from agc.planning.switching import forced


def replan(outset: Outset) -> dict[str, Plan] | str:
    """Each area's plan, or why there is none. A load that cannot be met is met as far as can be."""
    settings = outset.system.plan
    day = day_of(outset.system, outset.forecast, outset.edges_ts, outset.released)
    day = replace(day, resources=tuple(_with_notice(each, day, outset) for each in day.resources))
    try:
        schedule = search(day, settings.gap, Watch(settings.time_limit_s), lenient=True)
    except Infeasible:
        return explain(day, Watch(settings.time_limit_s))[1]
    except NoSolution as error:
        return str(error)
    return {each.area: plan_of(schedule, [each.area], rolling=True) for each in day.demands}


def _with_notice(resource: Resource, day: Day, outset: Outset) -> Resource:
    """Nothing new happens too soon to prepare for, and a start that is near is not called off."""
    times_ts = outset.edges_ts[:-1]
    soon = times_ts < times_ts[0] + outset.system.plan.notice_s
    told = times_ts >= outset.changes_ts.get(resource.name, np.inf) - 60
    must, may = forced(resource, day)
    if resource.rules.initial_on:
        return replace(resource, must_run=must | (soon & ~told & np.logical_and.accumulate(may)))
    may = may & (told | ~soon)
    return replace(resource, must_run=may & (must | soon), may_run=may)
