"""Finds meters whose value stands still, with fresh timestamps, although it should move."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from agc.control.by_unit import ByUnit, as_array
from agc.control.scan import Measures, Point, Scan
from agc.control.units.meter_offsets import LARGEST_METER_ERROR, TOLERANCE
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
_FREQUENCY = "frequency"


@dataclass(frozen=True)
class StillnessRecord:
    """One meter."""

    value: float
    last_step: float
    finest_step: float | None
    turning: float
    """The share of its recent readings in which it changed direction."""
    still_s: float
    samples: int
    frozen: bool
    lowest_mw: dict[str, float]
    highest_mw: dict[str, float]
    """The range of each witness since it last moved."""


@dataclass(frozen=True)
class FreezeSnapshot:
    meters: dict[str, StillnessRecord] = field(default_factory=dict)
    """By KIND/NAME."""
    bias_mw_per_hz: float = 0.0
    """By which the witness of frequency was turned into MW."""
    smoothed_mw: dict[str, float] = field(default_factory=dict)
    generation_mw: float = 0.0
    """How far generation has moved since it was first watched."""
    behind_mw: float = 0.0
    generation_still_s: float = 0.0


class _Meter:
    def __init__(self, value: float, witnesses_mw: Floats) -> None:
        self.value = value
        self.last_step = 0.0
        self.finest_step = math.inf
        self.turning = 0.0
        self.start(witnesses_mw)

    def start(self, witnesses_mw: Floats) -> None:
        self.still_s, self.samples, self.frozen = 0.0, 0, False
        self.lowest_mw = self.highest_mw = witnesses_mw

    def see(self, value: float, witnesses_mw: Floats, elapsed_s: float, *, new: bool) -> None:
        if step := value - self.value:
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
        self.value = value

    @property
    def resolution(self) -> float:
        """Until it has moved, its digits are all that there is to go by."""
        if math.isfinite(self.finest_step):
            return min(self.finest_step, 1.0 if self.value % 1 == 0 else 0.5)
        return 1.0 if self.value % 1 == 0 else 0.0

    def snapshot(self, witnesses: Sequence[str]) -> StillnessRecord:
        return StillnessRecord(
            self.value,
            self.last_step,
            self.finest_step if math.isfinite(self.finest_step) else None,
            self.turning,
            self.still_s,
            self.samples,
            self.frozen,
            ByUnit(witnesses, self.lowest_mw).as_dict,
            ByUnit(witnesses, self.highest_mw).as_dict,
        )

    @classmethod
    def restored(cls, record: StillnessRecord, witnesses: Sequence[str]) -> "_Meter":
        meter = cls(record.value, as_array(record.lowest_mw, witnesses))
        meter.highest_mw = as_array(record.highest_mw, witnesses)
        meter.last_step = record.last_step
        meter.finest_step = record.finest_step or math.inf
        meter.turning = record.turning
        meter.still_s = record.still_s
        meter.samples = record.samples
        meter.frozen = record.frozen
        return meter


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
        self._witnesses = [_FREQUENCY, *(f"tie/{tie.name}" for tie in ties), "generation", "bend"]
        units = system.units_in(area)
        ratings_mw = np.array([unit.rating_mw for unit in units], dtype=float)
        self._meter_steps_mw = (
            TOLERANCE * ratings_mw,
            (LARGEST_METER_ERROR + TOLERANCE) * ratings_mw,
        )
        self._ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in units])
        self.restore(FreezeSnapshot(), np.full(len(units), np.nan))

    def snapshot(self) -> FreezeSnapshot:
        return FreezeSnapshot(
            {point.path: meter.snapshot(self._witnesses) for point, meter in self._meters.items()},
            self._bias_mw_per_hz,
            ByUnit(self._witnesses, np.array([*self._smooth_mw, math.nan])).as_dict,
            self._generation_mw,
            self._behind_mw,
            self._generation_still_s,
        )

    def restore(self, snapshot: FreezeSnapshot, readings_mw: Floats) -> None:
        """`readings_mw` are the units' in the snapshot's cycle, with NaN for one that had none."""
        witnesses = list(self._witnesses)
        if snapshot.bias_mw_per_hz != self._bias_mw_per_hz:
            witnesses[0] = ""  # On another scale, the old figures would look like a move.
        self._meters: dict[Point, _Meter] = {
            point: _Meter.restored(snapshot.meters[point.path], witnesses)
            for point in self._points
            if point.path in snapshot.meters and point not in self._exempt
        }
        self._smooth_mw: list[float] = as_array(snapshot.smoothed_mw, witnesses[:-1]).tolist()
        self._generation_mw = snapshot.generation_mw
        self._behind_mw = snapshot.behind_mw
        self._generation_still_s = snapshot.generation_still_s
        self._readings_mw = readings_mw

    def outdate_readings(self) -> None:
        """After a long pause. A frozen meter stays so until it moves; the others start again."""
        frozen = {point: meter for point, meter in self._meters.items() if meter.frozen}
        self.restore(FreezeSnapshot(), np.full(len(self._readings_mw), np.nan))
        self._meters = frozen

    def pardon(self, point: Point) -> None:
        self._meters.pop(point, None)

    def frozen(self, scan: Scan, believed: Sequence[float | None]) -> Iterator[Point]:
        """`believed` has each signal's last vetted value: a false meter is no witness."""
        witnesses_mw = self._witnesses_mw(scan, believed)
        for point in self._points:
            if (reading := scan.good.get(point)) is None:
                continue
            if point not in self._meters or not reading.online:
                self._meters[point] = _Meter(reading.value, witnesses_mw)
            new = point not in scan.repeated
            self._meters[point].see(reading.value, witnesses_mw, scan.elapsed_s, new=new)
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
        if is_tie and not meter.value and (meter.last_step or not self._has_one_tie):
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

    def _follow_generation(self, scan: Scan) -> None:
        """Adds up the units' changes, so that one that falls silent has moved nothing."""
        changes_mw = np.nan_to_num(scan.units.mw - self._readings_mw)
        self._readings_mw = scan.units.mw
        sizes_mw = np.abs(changes_mw)
        self._generation_still_s = (
            0.0 if sizes_mw.any() else self._generation_still_s + scan.elapsed_s
        )
        # A step that no ramp could make, and of a size that a meter could, may be that meter's.
        least_mw, most_mw = self._meter_steps_mw
        stepped = (sizes_mw > least_mw + self._ramps_mw_per_s * scan.elapsed_s) & (
            sizes_mw < most_mw
        )
        self._generation_mw += float(changes_mw @ ~stepped)

    def _witnesses_mw(self, scan: Scan, believed: Sequence[float | None]) -> Floats:
        """Smoothed: each signal, in MW; generation; and generation less any steady ramp."""
        self._follow_generation(scan)
        hz, *ties_mw = believed
        values_mw = hz and hz * self._bias_mw_per_hz, *ties_mw, self._generation_mw
        closing = -math.expm1(-scan.elapsed_s / _SMOOTHING_S)
        self._smooth_mw = [
            was if mw is None else mw if math.isnan(was) else was + closing * (mw - was)
            for was, mw in zip(self._smooth_mw, values_mw, strict=True)
        ]
        bend_mw = self._smooth_mw[-1] - self._behind_mw
        self._behind_mw -= math.expm1(-scan.elapsed_s / _RAMP_S) * bend_mw
        return np.array([*self._smooth_mw, bend_mw])
