"""Finds meters whose value stands still, with fresh timestamps, although it should move."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from agc.control.scan import Measures, Point, Reading, Scan
from agc.model.arrays import Floats
from agc.model.system import System

_JITTER_STILL_S = 60.0
_JITTER_STILL_SAMPLES = 20
_JITTERS = 0.3
"""The share of its readings in which a meter must have turned, for stillness alone to tell."""
_JITTER_SAMPLES = 60
_STILL_S = 120.0
_MOVED = 0.0025
"""Of the area's capacity."""
_STEPS = 4
"""A coarse meter may stand still through this many of its own steps."""
_SMOOTHING_S = 10.0
_RAMP_S = 60.0
_ALIVE_S = 15.0


class _Meter:
    def __init__(self, reading: Reading, witnesses_mw: Floats) -> None:
        self.reading, self.last_step, self.frozen = reading, 0.0, False
        self.finest_step = math.inf
        self.turning = 0.0
        self.start(witnesses_mw)

    def start(self, witnesses_mw: Floats) -> None:
        self.still_s, self.samples, self.frozen = 0.0, 0, False
        self.lowest_mw = self.highest_mw = witnesses_mw

    def see(self, reading: Reading, witnesses_mw: Floats, elapsed_s: float, *, new: bool) -> None:
        if step := reading.value - self.reading.value:
            # A coarse meter that flickers in its last digit may rightly come to rest.
            turned = step * self.last_step < 0 and abs(step) > 1.5 * self.finest_step
            # A spell that ended as frozen says nothing of how the meter behaves in health.
            self.turning *= (1 - 1 / _JITTER_SAMPLES) ** (1 + self.samples * (not self.frozen))
            self.turning += turned / _JITTER_SAMPLES
            self.last_step, self.finest_step = step, min(self.finest_step, abs(step))
            self.start(witnesses_mw)
        else:
            self.still_s += elapsed_s
            self.samples += new
            self.lowest_mw = np.fmin(self.lowest_mw, witnesses_mw)
            self.highest_mw = np.fmax(self.highest_mw, witnesses_mw)
        self.reading = reading

    @property
    def resolution(self) -> float:
        """Until it has moved, its digits are all that there is to go by."""
        if math.isfinite(self.finest_step):
            return min(self.finest_step, 1.0 if self.reading.value % 1 == 0 else 0.5)
        return 1.0 if self.reading.value % 1 == 0 else 0.0


class FreezeWatch:
    """Two things show that a value should move. A meter that always jittered has stopped, while
    others go on. Or, for a tie, frequency, generation or another tie has changed and it has not.

    In a steady state with no noise there is neither.
    """

    def __init__(self, system: System, area: str, signals: Sequence[Sequence[Point]]) -> None:
        """`signals` has the meters of frequency, and then those of each tie."""
        ties = system.ties_of(area)
        self._bias_mw_per_hz = system.area(area).bias_mw_per_hz
        self._moved_mw = _MOVED * sum(unit.rating_mw for unit in system.units_in(area))
        self._points = {point: signal for signal, own in enumerate(signals) for point in own}
        self._exempt = {Point(Measures.TIE, m) for tie in ties if tie.steady for m in tie.meters}
        self._has_one_tie = len(ties) == 1
        self._meters: dict[Point, _Meter] = {}
        self._smooth_mw = [math.nan] * (len(signals) + 1)
        self._generation_mw = self._behind_mw = self._generation_still_s = 0.0
        self._units_heard, self._unheard_mw = 0, 0.0

    def pardon(self, point: Point) -> None:
        self._meters.pop(point, None)

    def frozen(
        self, scan: Scan, believed: Sequence[float | None], generation_mw: float, units_heard: int
    ) -> Iterator[Point]:
        """`believed` has each signal's last vetted value: a false meter is no witness."""
        witnesses_mw = self._witnesses_mw(scan, believed, generation_mw, units_heard)
        for point in self._points:
            if (reading := scan.good.get(point)) is None:
                continue
            if point not in self._meters or not reading.online:
                self._meters[point] = _Meter(reading, witnesses_mw)
            new = point not in scan.repeated
            self._meters[point].see(reading, witnesses_mw, scan.elapsed_s, new=new)
        heard = {point: self._meters[point] for point in self._points if point in scan.good}
        stills_s = [self._generation_still_s, *(meter.still_s for meter in heard.values())]
        for point, meter in heard.items():
            if meter.still_s >= _JITTER_STILL_S and not (meter.frozen or point in self._exempt):
                meter.frozen = self._should_move(point, meter, alive=min(stills_s) < _ALIVE_S)
            if meter.frozen:
                yield point

    def _should_move(self, point: Point, meter: _Meter, *, alive: bool) -> bool:
        is_tie = point.measures is Measures.TIE
        abrupt = abs(meter.last_step) > _STEPS * meter.resolution
        # A line that is open reads exactly zero, whether or not it says so.
        if is_tie and not meter.reading.value and (meter.last_step or not self._has_one_tie):
            return False
        if alive and meter.turning > _JITTERS and meter.samples >= _JITTER_STILL_SAMPLES:
            return True
        if not is_tie or meter.still_s < _STILL_S:
            return False
        *others_mw, generation_mw, bend_mw = (meter.highest_mw - meter.lowest_mw).tolist()
        others_mw[self._points[point]] = 0.0
        # A tie rightly comes to rest while generation follows a steady ramp of load.
        generation_mw = generation_mw if abrupt else min(generation_mw, bend_mw)
        moved_mw = np.fmax.reduce([*others_mw, generation_mw])
        return bool(moved_mw > max(self._moved_mw, _STEPS * meter.resolution))

    def _witnesses_mw(
        self, scan: Scan, believed: Sequence[float | None], generation_mw: float, units_heard: int
    ) -> Floats:
        """Smoothed: each signal, in MW; generation; and generation less any steady ramp."""
        change_mw, self._generation_mw = generation_mw - self._generation_mw, generation_mw
        self._generation_still_s = 0.0 if change_mw else self._generation_still_s + scan.elapsed_s
        if units_heard != self._units_heard:  # A unit that falls silent has moved nothing.
            self._units_heard = units_heard
            self._unheard_mw += change_mw
        hz, *ties_mw = believed
        values_mw = hz and hz * self._bias_mw_per_hz, *ties_mw, generation_mw - self._unheard_mw
        closing = -math.expm1(-scan.elapsed_s / _SMOOTHING_S)
        self._smooth_mw = [
            was if mw is None else mw if math.isnan(was) else was + closing * (mw - was)
            for was, mw in zip(self._smooth_mw, values_mw, strict=True)
        ]
        bend_mw = self._smooth_mw[-1] - self._behind_mw
        self._behind_mw -= math.expm1(-scan.elapsed_s / _RAMP_S) * bend_mw
        return np.array([*self._smooth_mw, bend_mw])
