"""Finds the units that do not follow their setpoints, and freezes those setpoints.

A steady gap between reading and setpoint proves nothing, since a wrong meter gives one too. So
the test is on changes. With y the smoothed reading, u the setpoint and x a slow copy of it:

    output that is due:    [min(x, u), max(x, u)] + what the governor may be giving
    apparent meter error:  y - output that is due, which is a range

A unit does not follow if its apparent meter error has moved away from what it was, while its
reading has stood still. Then it is the setpoint that moved, and the unit did not. Nor does it
follow if the error is larger than any meter's is taken to be.

A reading never moves a setpoint here. It can only stop one from moving.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from agc.control.scan import Alarm
from agc.control.unit_records import MOST_ROUTINE_RECORDS, Columns, from_records, to_records
from agc.control.units.meter_offsets import LARGEST_METER_ERROR, TOLERANCE, MeterOffsets
from agc.control.units.roster import Roster
from agc.model.arrays import Flags, Floats
from agc.model.regulation import TIGHTEST_DROOP
from agc.model.system import Unit
from agc.model.zones import nearest_permitted_mw

_LEAST_MOVE = 0.01
"""A reading stands still while it keeps within this share of the unit's rating."""
_LEAST_DELIVERED = 0.4
"""It also counts as still while it has moved by less than this share of what the unit lacks."""
_TEST_STEP = 0.03
"""Of the unit's rating."""
_TEST_RAMP = 0.8
"""Of its ramp."""
_SLOW = 1.5
"""The slow copy of the setpoint has this many times the stated lag."""
_PATIENCE_S = 45.0
_RETURN_S = 30.0
_SMOOTHING_S = 6.0
_RECENT_S = 40.0
"""Governors are taken to answer a frequency error for about this long after it has gone."""


@dataclass(frozen=True)
class TrackingRecord:
    """One unit. "The anchor" is the last time at which its reading was seen to move."""

    expected_mw: float
    """x."""
    smoothed_mw: float
    """y."""
    least_error_mw: float
    most_error_mw: float
    """The meter errors that fit all its readings since the anchor."""
    lowest_mw: float
    highest_mw: float
    """The range of y since the anchor, less what its governor may explain."""
    anchor_setpoint_mw: float
    anchor_offset_mw: float
    """The meter offset that had been learnt by then."""
    timer_s: float
    """How long it has been in doubt, under test, or back at its setpoint."""
    unproven_s: float
    """How much longer a doubt may be due to its having started from a wrong reading. For a unit
    that has failed, any time at all means that it is owed a test when frequency is back."""
    frozen_mw: float
    test_mw: float
    testing: bool
    failed: bool


@dataclass(frozen=True)
class TrackingSnapshot:
    units: dict[str, TrackingRecord] = field(default_factory=dict)
    lowest_error_hz: float = 0.0
    highest_error_hz: float = 0.0


class _Range(NamedTuple):
    least_mw: Floats
    most_mw: Floats

    def distance_mw(self, least_mw: Floats | float, most_mw: Floats | float) -> Floats:
        """To another range. It is negative where the two overlap."""
        return np.maximum(self.least_mw - most_mw, least_mw - self.most_mw)


class NotTrackingDetector:
    """The arrays are named after the fields of `TrackingRecord`, which explains them."""

    def __init__(self, units: Sequence[Unit], nominal_hz: float, offsets: MeterOffsets) -> None:
        self._units = units
        self._names = [unit.name for unit in units]
        self._index = {name: unit for unit, name in enumerate(self._names)}
        self._offsets = offsets
        self._weather = np.array([unit.kind.follows_weather for unit in units])
        ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float) + 1e-9
        self._tolerances_mw = TOLERANCE * ratings_mw
        self._least_moves_mw = _LEAST_MOVE * ratings_mw
        self._test_steps_mw = _TEST_STEP * ratings_mw
        self._largest_errors_mw = LARGEST_METER_ERROR * ratings_mw
        self._governors_mw_per_hz = ratings_mw / (TIGHTEST_DROOP * nominal_hz)
        self._lags_s = _SLOW * np.array([unit.response_s for unit in units]) + _SMOOTHING_S
        self._patience_s = np.maximum(self._lags_s, _PATIENCE_S)
        ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 or 1.0 for unit in units])
        self._test_mw_per_s = _TEST_RAMP * ramps_mw_per_s
        self._test_s = self._test_steps_mw / self._test_mw_per_s + self._patience_s
        # A first setpoint that is off by the meter's error ramps back while the unit ramps
        # toward it, so the two meet halfway.
        self._settling_s = self._largest_errors_mw / 2 / ramps_mw_per_s + 3 * self._lags_s
        self.restore(TrackingSnapshot())

    @property
    def failed(self) -> Flags:
        return self._failed

    @property
    def frozen_mw(self) -> Floats:
        """The setpoints that are frozen, and NaN for all other units."""
        return np.where(self._failed, self._frozen_mw, np.nan)

    def snapshot(self) -> TrackingSnapshot:
        chosen = self._watched
        if len(chosen) > MOST_ROUTINE_RECORDS:
            chosen = self._failed | self._testing | (self._timer_s > 0)
        records = to_records(TrackingRecord, self._names, chosen, self._columns())
        return TrackingSnapshot(records, self._lowest_error_hz, self._highest_error_hz)

    def restore(self, snapshot: TrackingSnapshot) -> None:
        count = len(self._names)
        self._expected_mw = np.zeros(count)
        self._smoothed_mw = np.zeros(count)
        self._least_error_mw = np.zeros(count)
        self._most_error_mw = np.zeros(count)
        self._lowest_mw = np.zeros(count)
        self._highest_mw = np.zeros(count)
        self._anchor_setpoint_mw = np.zeros(count)
        self._anchor_offset_mw = np.zeros(count)
        self._timer_s = np.zeros(count)
        self._unproven_s = np.zeros(count)
        self._frozen_mw = np.zeros(count)
        self._test_mw = np.zeros(count)
        self._testing = np.zeros(count, dtype=bool)
        self._failed = np.zeros(count, dtype=bool)
        from_records(snapshot.units, self._index, self._columns())
        self._watched = np.array([name in snapshot.units for name in self._names])
        """Whether the unit's filters have been started."""
        self._lowest_error_hz = snapshot.lowest_error_hz
        self._highest_error_hz = snapshot.highest_error_hz

    def clear(self, which: int | Flags | slice = slice(None)) -> None:
        """Drops any verdict, and watches these units afresh."""
        self._failed[which] = False
        self._testing[which] = False
        self._watched[which] = False
        self._frozen_mw[which] = 0.0
        self._test_mw[which] = 0.0

    def review(
        self, roster: Roster, elapsed_s: float, error_hz: float | None, *, judge: bool
    ) -> None:
        """Narrows the roster's limits. Without `judge`, the plants may lack their setpoints."""
        self.clear(roster.measured & ~roster.online)
        self._filter(roster, elapsed_s, error_hz)
        if judge:
            self._judge(roster, elapsed_s, error_hz or 0.0)
        if self._timer_s.any() or self._testing.any() or self._failed.any():
            self._restrain(roster, elapsed_s)

    def _columns(self) -> Columns:
        return {each.name: getattr(self, f"_{each.name}") for each in fields(TrackingRecord)}

    def _filter(self, roster: Roster, elapsed_s: float, error_hz: float | None) -> None:
        heard_s = elapsed_s * roster.measured
        self._expected_mw -= np.expm1(-heard_s / self._lags_s) * (roster.now_mw - self._expected_mw)
        smoothing = -math.expm1(-elapsed_s / _SMOOTHING_S) * roster.measured
        self._smoothed_mw += smoothing * (roster.readings_mw - self._smoothed_mw)
        fading = math.exp(-elapsed_s / _RECENT_S)
        self._lowest_error_hz = min(self._lowest_error_hz * fading, error_hz or 0.0, 0.0)
        self._highest_error_hz = max(self._highest_error_hz * fading, error_hz or 0.0, 0.0)

        starting = (roster.from_reading | ~self._watched) & ~self._failed
        if starting.any():
            self._expected_mw[starting] = roster.outputs_mw[starting]
            self._smoothed_mw[starting] = roster.readings_mw[starting]
            self._unproven_s[starting] = self._settling_s[starting]
            self._anchor(starting, roster, *self._ranges(roster))
            self._offsets.begin(starting)
            self._watched[starting] = roster.measured[starting]

    def _ranges(self, roster: Roster) -> tuple[_Range, _Range]:
        """The reading less the governor's part, and the apparent meter error."""
        own = _Range(
            self._smoothed_mw + self._governors_mw_per_hz * self._lowest_error_hz,
            self._smoothed_mw + self._governors_mw_per_hz * self._highest_error_hz,
        )
        least_mw = own.least_mw - np.maximum(self._expected_mw, roster.now_mw)
        most_mw = own.most_mw - np.minimum(self._expected_mw, roster.now_mw)
        # The weather may be why wind or sun gives less than its setpoint.
        np.maximum(most_mw, 0.0, out=most_mw, where=self._weather)
        return own, _Range(least_mw, most_mw)

    def _judge(self, roster: Roster, elapsed_s: float, error_hz: float) -> None:
        judged = roster.measured & ~roster.from_reading
        own, error = self._ranges(roster)
        np.minimum(self._lowest_mw, own.most_mw, out=self._lowest_mw)
        np.maximum(self._highest_mw, own.least_mw, out=self._highest_mw)
        lack_mw = self._lack_mw(error)
        # A small test step, or the small way to a frozen setpoint, must show however large the gap.
        excused_mw = _LEAST_DELIVERED * lack_mw * ~(self._testing | self._failed)
        moved = self._highest_mw - self._lowest_mw > np.maximum(self._least_moves_mw, excused_mw)

        responding = moved & ~self._failed
        if responding.any():
            self._unproven_s[responding & self._testing] = 0.0
            self._anchor(responding, roster, own, error, keep_timer=True)
        stuck = ~moved & (lack_mw > self._tolerances_mw)
        far = error.distance_mw(0.0, 0.0) > self._largest_errors_mw + self._tolerances_mw
        doubted = stuck | far | self._testing

        counting = doubted
        if self._failed.any():
            counting = np.where(self._failed, moved & self._is_back(error), doubted)
        self._timer_s = (self._timer_s + elapsed_s * judged) * counting
        following = judged & ~(doubted | self._failed)
        self._unproven_s = np.maximum(self._unproven_s - elapsed_s * following, 0.0)
        self._offsets.learn(
            self._smoothed_mw - self._expected_mw,
            roster.now_mw - self._expected_mw,
            following,
            error_hz,
            elapsed_s,
        )
        if self._timer_s.any():
            self._decide(roster, own, error, far)
        if self._failed.any():
            self._test_again(roster, own, error, judged & ~far)

    def _lack_mw(self, error: _Range) -> Floats:
        """How far the apparent meter error is from every value that it is known to have had."""
        fits = error.distance_mw(self._least_error_mw, self._most_error_mw) <= 0
        np.maximum(self._least_error_mw, error.least_mw, out=self._least_error_mw, where=fits)
        np.minimum(self._most_error_mw, error.most_mw, out=self._most_error_mw, where=fits)
        above_mw = error.least_mw - self._most_error_mw
        below_mw = (self._least_error_mw - error.most_mw) * ~self._weather
        # A coarse meter swings about the truth by half a step, and so its error moves by a whole
        # one. The offset that was learnt lies in the middle of that swing.
        from_offset_mw = error.distance_mw(self._anchor_offset_mw, self._anchor_offset_mw)
        lack_mw: Floats = np.minimum(np.maximum(above_mw, below_mw), from_offset_mw)
        return lack_mw

    def _is_back(self, error: _Range) -> Flags:
        """At its setpoint, by its meter as it was before the doubt, or by a meter that is right."""
        as_before_mw = error.distance_mw(self._anchor_offset_mw, self._anchor_offset_mw)
        back: Flags = np.minimum(as_before_mw, error.distance_mw(0.0, 0.0)) < self._tolerances_mw
        return back

    def _decide(self, roster: Roster, own: _Range, error: _Range, far: Flags) -> None:
        limits_s = np.where(self._testing, self._test_s, self._patience_s)
        due = self._timer_s > np.where(self._failed, _RETURN_S, limits_s)
        for unit in np.flatnonzero(due).tolist():
            self._watch_anew(unit, own)
            if self._failed[unit]:
                self._take_back(unit, roster, own, error)
            elif self._testing[unit]:
                self._fail(unit, own)
            else:
                self._frozen_mw[unit] = roster.now_mw[unit]
                if self._needs_test(unit) and not far[unit]:
                    self._begin_test(unit, roster, error)
                else:
                    self._fail(unit, own)
                if not far[unit]:
                    self._anchor_offset_mw[unit] = min(
                        max(self._anchor_offset_mw[unit], self._least_error_mw[unit]),
                        self._most_error_mw[unit],
                    )

    def _watch_anew(self, unit: int, own: _Range) -> None:
        """Its timer starts again, and only a move from its present reading counts."""
        self._timer_s[unit] = 0.0
        self._lowest_mw[unit] = own.most_mw[unit]
        self._highest_mw[unit] = own.least_mw[unit]

    def _fail(self, unit: int, own: _Range) -> None:
        """In a frequency excursion, what the governor may be doing hides the unit's moves."""
        hidden = own.most_mw[unit] - own.least_mw[unit] > self._test_steps_mw[unit]
        self._unproven_s[unit] = self._settling_s[unit] if hidden else 0.0
        self._testing[unit] = False
        self._failed[unit] = True

    def _test_again(self, roster: Roster, own: _Range, error: _Range, which: Flags) -> None:
        """Once frequency is back, the units that failed in an excursion."""
        visible = own.most_mw - own.least_mw < self._test_steps_mw - self._least_moves_mw
        due = which & visible & self._failed & (self._unproven_s > 0)
        for unit in np.flatnonzero(due).tolist():
            self._failed[unit] = False
            self._watch_anew(unit, own)
            self._begin_test(unit, roster, error)

    def _needs_test(self, unit: int) -> bool:
        """A unit that was started from a wrong reading, and then sent back to where it really is,
        never moves. It looks just like one that is stuck. So may one whose meter has just changed.
        """
        known = _Range(self._least_error_mw, self._most_error_mw)
        unlearnt_mw = known.distance_mw(self._offsets.mw, self._offsets.mw)[unit]
        return bool(self._unproven_s[unit] > 0 or unlearnt_mw > self._tolerances_mw[unit])

    def _begin_test(self, unit: int, roster: Roster, error: _Range) -> None:
        """One step toward its reading, or away from it if a limit is in the way."""
        rising = error.least_mw[unit] > self._most_error_mw[unit]
        step_mw = self._test_steps_mw[unit] if rising else -self._test_steps_mw[unit]
        if not roster.low_mw[unit] <= self._frozen_mw[unit] + step_mw <= roster.high_mw[unit]:
            step_mw = -step_mw
        zones = self._units[unit].forbidden_zones_mw
        self._test_mw[unit] = nearest_permitted_mw(zones, self._frozen_mw[unit] + step_mw)
        self._testing[unit] = True

    def _take_back(self, unit: int, roster: Roster, own: _Range, error: _Range) -> None:
        is_right = error.distance_mw(0.0, 0.0)[unit] < self._tolerances_mw[unit]
        self._offsets.set(unit, 0.0 if is_right else self._anchor_offset_mw[unit])
        self._failed[unit] = False
        self._anchor(np.arange(len(self._names)) == unit, roster, own, error)

    def _anchor(
        self, which: Flags, roster: Roster, own: _Range, error: _Range, *, keep_timer: bool = False
    ) -> None:
        """A reading that moves clears any doubt but that of a gap too large for a meter."""
        np.copyto(self._least_error_mw, error.least_mw, where=which)
        np.copyto(self._most_error_mw, error.most_mw, where=which)
        np.copyto(self._lowest_mw, own.most_mw, where=which)
        np.copyto(self._highest_mw, own.least_mw, where=which)
        np.copyto(self._anchor_setpoint_mw, roster.now_mw, where=which)
        np.copyto(self._anchor_offset_mw, self._offsets.mw, where=which)
        self._testing[which] = False
        if not keep_timer:
            self._timer_s[which] = 0.0

    def _restrain(self, roster: Roster, elapsed_s: float) -> None:
        failed = self._failed & roster.movable
        testing = self._testing & roster.movable
        doubted = (self._timer_s > 0) & roster.movable
        now_mw = roster.now_mw

        # Anti-windup: the setpoint of a unit in doubt goes no further from its reading.
        low_mw = np.minimum(now_mw, roster.readings_mw - self._largest_errors_mw)
        high_mw = np.maximum(now_mw, roster.readings_mw + self._largest_errors_mw)
        # A unit under test is taken at least as far as its test step.
        reach_mw = self._test_mw_per_s * elapsed_s
        raised = testing & (self._test_mw > self._frozen_mw)
        low_mw[raised] = np.minimum(self._test_mw, now_mw + reach_mw)[raised]
        high_mw[raised] = np.maximum(high_mw, low_mw)[raised]
        lowered = testing & ~raised
        high_mw[lowered] = np.maximum(self._test_mw, now_mw - reach_mw)[lowered]
        low_mw[lowered] = np.minimum(low_mw, high_mw)[lowered]

        relieved = bool((roster.regulating & ~failed & ~self._weather).any())
        if relieved:
            frozen_mw = np.clip(self._frozen_mw, now_mw - reach_mw, now_mw + reach_mw)
            low_mw[failed] = high_mw[failed] = frozen_mw[failed]
            roster.following = ~failed
            roster.regulating = roster.regulating & ~failed
        else:
            # It may be only the meters that have failed, so with no other unit left to regulate
            # these stay in control, near where they last followed.
            low_mw[failed] = (self._anchor_setpoint_mw - self._largest_errors_mw)[failed]
            high_mw[failed] = (self._anchor_setpoint_mw + self._largest_errors_mw)[failed]
            self._frozen_mw[failed] = now_mw[failed]

        restrained = roster.in_doubt = failed | testing | doubted
        limits_mw = roster.low_mw, roster.high_mw
        roster.low_mw = np.where(restrained, np.clip(low_mw, *limits_mw), roster.low_mw)
        roster.high_mw = np.where(restrained, np.clip(high_mw, *limits_mw), roster.high_mw)
        roster.top_mw = np.where(failed, roster.outputs_mw, roster.top_mw)
        fate = "the others have its duty" if relieved else "no other can take its duty"
        for unit in np.flatnonzero(self._failed).tolist():
            name = self._names[unit]
            text = f"unit {name} does not follow its setpoint: {fate}"
            roster.alarms.append(Alarm("unit_not_following", name, text))
