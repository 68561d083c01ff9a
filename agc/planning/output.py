"""A unit's output and reserve, within its limits and ramps.

Output is counted from the minimum. Every bound is scaled by the switches and cut back for a start
or stop nearby, which keeps the relaxation close to the convex hull of the unit's schedules.
"""

import numpy as np

from agc.model.arrays import Flags, Floats, Indices
from agc.planning.day import Day, Resource
from agc.planning.program import Numbers, Program, Term, earlier
from agc.planning.switching import ROUNDING_H, Switches


class Output:
    def __init__(
        self, program: Program, resource: Resource, day: Day, switches: Switches, *, reserve: bool
    ) -> None:
        self._program, self._resource, self._day = program, resource, day
        self.switches, rules, count = switches, resource.rules, day.periods
        self._range_mw = range_mw = resource.max_mw - resource.min_mw
        between_h = (day.hours + np.append(day.hours[0], day.hours[:-1])) / 2
        self._up_mw = np.minimum(resource.up_mw_per_h * between_h, range_mw)
        self._down_mw = np.minimum(resource.down_mw_per_h * between_h, range_mw)
        self._first_mw = np.minimum(rules.start_mw - resource.min_mw, self._up_mw)
        self._last_with_reserve_mw = min(rules.stop_mw - resource.min_mw, range_mw)
        self._last_mw = np.minimum(self._last_with_reserve_mw, np.roll(self._down_mw, -1))
        self._stays = self._is_still_on(day.hours)

        self.above = program.columns(count, 0, range_mw)
        self.mw: list[Term] = [(switches.on, resource.min_mw), (self.above, 1.0)]
        # Output plus reserve is the column, since a row of capacities gives the solver its cuts.
        self._reach = self.above
        if reserve and resource.most_reserve_mw and range_mw:
            self._reach = program.columns(count, 0, range_mw)
            program.rows([(self._reach, 1), (self.above, -1)], least=0)
            if resource.most_reserve_mw < range_mw:
                held = [
                    (self._reach, 1),
                    (self.above, -1),
                    (switches.on, -resource.most_reserve_mw),
                ]
                program.rows(held, most=0)
        self.reach_mw: list[Term] = [(switches.on, resource.min_mw), (self._reach, 1.0)]
        self.reserve_mw: list[Term] = [(self._reach, 1.0), (self.above, -1.0)]
        self._add_limits()
        self._add_ramps()

    def bound_slice(self, columns: Indices, from_mw: float, width_mw: float) -> None:
        """Of the part of the output that lies this far above the minimum."""
        first_mw, last_mw = (
            np.clip(mw - from_mw, 0, width_mw) for mw in (self._first_mw, self._last_mw)
        )
        self._bound(columns, width_mw, first_mw, last_mw, [])

    def add_zones(self, above: Flags | None) -> None:
        """`above` fixes the side of each zone that the unit is on."""
        for number, (low_mw, high_mw) in enumerate(self._resource.zones):
            bounds = (0, 1) if above is None else (above[number], above[number])
            side = self._program.columns(self._day.periods, *bounds, integer=above is None)
            below_mw, beyond_mw = low_mw - self._resource.min_mw, high_mw - self._resource.min_mw
            terms = [
                (self.above, 1),
                (self.switches.on, -below_mw),
                (side, below_mw - self._range_mw),
            ]
            self._program.rows(terms, most=0)
            self._program.rows([(self.above, 1), (side, -beyond_mw)], least=0)

    def _is_still_on(self, after_start_h: Floats) -> Flags:
        return after_start_h < self._resource.rules.min_up_h - ROUNDING_H

    def _bound(
        self, columns: Indices, top_mw: float, first_mw: Floats, last_mw: Numbers, more: list[Term]
    ) -> None:
        """A unit that can run for a single period needs a row for each end of its run."""
        on, start, stop = self.switches
        own, next_stop = [(columns, 1.0), (on, -top_mw)], earlier(stop, -1)
        at_stop_mw = np.where(self._stays, top_mw - last_mw, np.maximum(first_mw - last_mw, 0))
        self._program.rows(
            [*own, (start, top_mw - first_mw), (next_stop, at_stop_mw), *more], most=0
        )
        self._program.rows(
            [*own, (start, np.maximum(last_mw - first_mw, 0)), (next_stop, top_mw - last_mw)],
            most=0,
            where=~self._stays & (last_mw < top_mw) & (first_mw < top_mw),
        )

    def _add_limits(self) -> None:
        program, resource, edges_h = self._program, self._resource, self._day.edges_h
        (on, start, stop), range_mw = self.switches, self._range_mw
        after_start: list[Term] = []
        before_stop: list[Term] = [(earlier(stop, -1), range_mw - self._last_mw)]
        risen_mw, fallen_mw = self._first_mw, self._last_mw
        for lag in range(1, self._day.periods):
            risen_mw = np.roll(risen_mw, 1) + self._up_mw
            fallen_mw = np.roll(fallen_mw + self._down_mw, -1)
            rising = self._is_still_on(edges_h[1:] - np.roll(edges_h[:-1], lag))
            falling = self._is_still_on(np.roll(edges_h[1:], -lag) - edges_h[1:])
            if min(risen_mw.min(), fallen_mw.min()) >= range_mw:
                break
            after_start.append((earlier(start, lag), np.maximum(range_mw - risen_mw, 0) * rising))
            before_stop.append(
                (earlier(stop, -1 - lag), np.maximum(range_mw - fallen_mw, 0) * falling)
            )
        self._bound(self._reach, range_mw, self._first_mw, self._last_with_reserve_mw, after_start)
        if len(before_stop) > 1:
            program.rows([(self.above, 1), (on, -range_mw), *before_stop], most=0)
        ceiling_mw, floor_mw = resource.ceiling_mw, resource.floor_mw
        program.rows(
            [*self.reach_mw, (on, -ceiling_mw)], most=0, where=ceiling_mw < resource.max_mw
        )
        program.rows([*self.mw, (on, -floor_mw)], least=0, where=floor_mw > resource.min_mw)

    def _add_ramps(self) -> None:
        rules, (on, start, stop) = self._resource.rules, self.switches
        first, before = np.arange(self._day.periods) == 0, earlier(self.above, 1)
        known = not rules.initial_on or rules.initial_mw is not None
        initial_mw = first * rules.initial_on * ((rules.initial_mw or 0.0) - self._resource.min_mw)
        up_mw, down_mw = self._up_mw, self._down_mw
        self._program.rows(
            [(self._reach, 1), (before, -1), (on, -up_mw), (start, up_mw - self._first_mw)],
            most=initial_mw,
            where=(up_mw < self._range_mw) & (known | ~first),
        )
        last_mw = np.minimum(self._last_with_reserve_mw, down_mw)
        self._program.rows(
            [(before, 1), (self.above, -1), (earlier(on, 1), -down_mw), (stop, down_mw - last_mw)],
            most=first * rules.initial_on * down_mw - initial_mw,
            where=np.where(first, known and rules.initial_on, down_mw < self._range_mw),
        )
