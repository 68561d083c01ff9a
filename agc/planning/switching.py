"""When a unit is on, and what its starts and stops cost.

Minimum times are Rajan and Takriti's facets. Each start is matched with the stop before it, as
Knueven, Ostrowski and Watson do.
"""

from typing import NamedTuple

import numpy as np

from agc.model.arrays import Flags, Floats, Indices
from agc.model.commitment import Commitment
from agc.planning.day import Day, Resource
from agc.planning.program import NONE, Program, earlier

ROUNDING_H = 1e-6


class Switches(NamedTuple):
    """Columns of 0 or 1. A stop is in the first period off."""

    on: Indices
    start: Indices
    stop: Indices


def forced(resource: Resource, day: Day) -> tuple[Flags, Flags]:
    """When it must run, and when it may, given how long it has been on or off."""
    rules, since_h = resource.rules, resource.rules.initial_h + day.edges_h[:-1] + ROUNDING_H
    if rules.initial_on:  # An outage does not wait for the minimum time.
        held = (since_h < rules.min_up_h) & np.logical_and.accumulate(resource.may_run)
        return resource.must_run | held, resource.may_run
    return resource.must_run, resource.may_run & (since_h >= rules.min_down_h)


def add_fixed_switches(program: Program, rules: Commitment, on: Flags) -> Switches:
    change = np.diff(on.astype(float), prepend=rules.initial_on)
    return Switches(*(program.columns(len(on), at, at) for at in (on, change > 0, change < 0)))


def add_switches(program: Program, resource: Resource, day: Day, *, priced: bool) -> Switches:
    rules, count, times_h = resource.rules, day.periods, day.edges_h[:-1]
    must, may = forced(resource, day)
    if rules.initial_on and must.all() and may.all():
        return add_fixed_switches(program, rules, must)
    on = program.columns(count, must, may, integer=True)
    start, stop = (program.columns(count, 0, 1, integer=True) for _ in range(2))
    program.equal(
        [(on, 1), (earlier(on, 1), -1), (start, -1), (stop, 1)],
        rules.initial_on * (np.arange(count) == 0.0) * 1.0,
    )
    apart_h = np.subtract.outer(times_h, times_h)
    for events, least_h, sign in ((start, rules.min_up_h, -1), (stop, rules.min_down_h, 1)):
        now, then = np.nonzero((apart_h >= 0) & (apart_h < max(least_h - ROUNDING_H, ROUNDING_H)))
        program.add(program.rows([(on, sign)], most=max(sign, 0))[now], events[then], 1)
    if priced:
        program.charge(stop, rules.stop_cost)
        program.charge(start, rules.start_costs[-1][1])
        _add_warm_starts(program, rules, Switches(on, start, stop), times_h)
    return Switches(on, start, stop)


def _add_warm_starts(
    program: Program, rules: Commitment, switches: Switches, times_h: Floats
) -> None:
    """A start is charged as cold, and a pair of a stop and a start soon after it gets a rebate."""
    from_h, costs = np.array(rules.start_costs).T
    stops_h = np.append(times_h, -np.inf if rules.initial_on else -rules.initial_h)
    off_h = np.subtract.outer(times_h, stops_h) + ROUNDING_H
    rebates = costs[-1] - costs[np.maximum(np.searchsorted(from_h, off_h, "right") - 1, 0)]
    possible = off_h >= rules.min_down_h
    possible[:, :-1] &= off_h[:, :-1] > 2 * ROUNDING_H
    starts, stops = np.nonzero(possible & (rebates > 0))
    if starts.size:
        pairs = program.columns(len(starts), 0, 1)
        program.charge(pairs, -rebates[starts, stops])
        program.add(program.rows([(switches.start, -1)], most=0)[starts], pairs, 1)
        before_the_day = (np.arange(len(stops_h)) == len(times_h)) * 1.0
        rows = program.rows([(np.append(switches.stop, NONE), -1)], most=before_the_day)
        program.add(rows[stops], pairs, 1)
