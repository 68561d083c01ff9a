"""From a raw scan to one with a single trusted reading of frequency and of each tie."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from agc.control.commands import Refused, Substitute
from agc.control.metering.frozen import FreezeSnapshot, FreezeWatch
from agc.control.metering.voting import Ballot, VoteSnapshot
from agc.control.points import plausible_ranges
from agc.control.scan import Alarm, Measures, Point, Reading, Scan, UnitColumns
from agc.errors import suggest
from agc.model.arrays import Floats
from agc.model.system import Area, System

_AGREE_HZ = 0.03
_AGREE_OF_TIE = 0.02
_AGREE_OF_CAPACITY = 0.005
_SWINGING_S = 10.0
"""For this long after a real event, further jumps are to be expected."""
_CONFIRM_S = 5.0
"""How long a jump waits for another reading. A point sent only on change has none to give."""


@dataclass(frozen=True)
class SignalSnapshot:
    vote: VoteSnapshot = field(default_factory=VoteSnapshot)
    believed: float | None = None
    waited_s: float | None = None
    vetted: float | None = None


@dataclass(frozen=True)
class MeteringSnapshot:
    signals: dict[str, SignalSnapshot] = field(default_factory=dict)
    """Under "frequency", and under "tie/NAME" for each tie."""
    stillness: FreezeSnapshot = field(default_factory=FreezeSnapshot)
    generation_mw: float = 0.0
    disturbed_s: float = 0.0


class _Signal:
    """One quantity and its meters, in order of preference."""

    def __init__(self, meters: list[Point], tolerance: float, spike: float) -> None:
        self.meters, self.ballot, self._spike = meters, Ballot(tolerance), spike
        self._believed: float | None = None
        self._waited_s: float | None = None
        """Since a jump that is still in doubt."""
        self.vetted: float | None = None
        """The last cycle's value, if a meter gave it and it was in no doubt."""

    @property
    def name(self) -> str:
        first = self.meters[0]
        return first.path if first.measures is Measures.TIE else first.measures.value

    def snapshot(self) -> SignalSnapshot:
        return SignalSnapshot(self.ballot.snapshot(), self._believed, self._waited_s, self.vetted)

    def restore(self, snapshot: SignalSnapshot) -> None:
        self.ballot.restore(snapshot.vote, self.meters)
        self._believed = snapshot.believed
        self._waited_s = snapshot.waited_s
        self.vetted = snapshot.vetted

    def outdate_readings(self) -> None:
        self.ballot.outdate_readings()
        self._believed = self._waited_s = self.vetted = None

    def has_jumped(self, reading: Reading | None) -> bool:
        if reading is None or self._believed is None:
            return False
        return abs(reading.value - self._believed) > self._spike

    def is_spike(
        self, reading: Reading | None, elapsed_s: float, *, new: bool, witnessed: bool
    ) -> bool:
        """A jump is doubted until a later reading bears it out, or another witness does."""
        if self.has_jumped(reading) and not witnessed:
            if self._waited_s is None:
                self._waited_s = 0.0
                return True
            self._waited_s += elapsed_s
            if not new and self._waited_s < _CONFIRM_S:
                return True
        self._believed, self._waited_s = reading and reading.value, None
        return False


class Metering:
    def __init__(self, system: System, area: str) -> None:
        self._area = system.area(area)
        self._ranges = dict(plausible_ranges(system, area))
        self._by_path = {point.path: point for point in self._ranges}
        self._unit_index = {unit.name: i for i, unit in enumerate(system.units_in(area))}
        self._substitutes: dict[Point, Substitute] = {}
        self._build_signals(system, self._area)

    def _build_signals(self, system: System, area: Area) -> None:
        capacity_mw = sum(unit.rating_mw for unit in system.units_in(area.name))
        spike_mw = self._spike_mw = system.spike_mw(area.name)
        self._generation_mw = self._disturbed_s = 0.0
        meters = [Point(Measures.FREQUENCY, name) for name in area.frequency_meters]
        self._signals = [_Signal(meters, _AGREE_HZ, spike_mw / area.bias_mw_per_hz)]
        for tie in system.ties_of(area.name):
            tolerance_mw = max(
                _AGREE_OF_TIE * (tie.limit_mw or 0), _AGREE_OF_CAPACITY * capacity_mw
            )
            meters = [Point(Measures.TIE, name) for name in tie.meters]
            self._signals.append(_Signal(meters, tolerance_mw, spike_mw))
        self._freezes = FreezeWatch(system, area.name, [each.meters for each in self._signals])

    def restart(self) -> None:
        """After a long pause, or a clock that has gone back. Verdicts on meters stand."""
        self._disturbed_s = 0.0
        self._freezes.outdate_readings()
        for signal in self._signals:
            signal.outdate_readings()

    def snapshot(self) -> MeteringSnapshot:
        return MeteringSnapshot(
            {signal.name: signal.snapshot() for signal in self._signals},
            self._freezes.snapshot(),
            self._generation_mw,
            self._disturbed_s,
        )

    def restore(self, snapshot: MeteringSnapshot, unit_readings_mw: Floats) -> None:
        for signal in self._signals:
            signal.restore(snapshot.signals.get(signal.name, SignalSnapshot()))
        self._freezes.restore(snapshot.stillness, unit_readings_mw)
        self._generation_mw = snapshot.generation_mw
        self._disturbed_s = snapshot.disturbed_s

    def substitute(self, order: Substitute) -> None:
        point = self._point(order.point)
        low, high = self._ranges[point]
        if not low <= order.value <= high:
            raise Refused(f"value must be from {low:g} to {high:g}")
        self._substitutes[point] = order

    def substitutes(self) -> tuple[Substitute, ...]:
        return tuple(self._substitutes.values())

    def restore_substitutes(self, orders: tuple[Substitute, ...]) -> Iterator[str]:
        """Yields what no longer fits."""
        self._substitutes = {}
        for order in orders:
            try:
                self.substitute(order)
            except Refused as refusal:
                yield f"the substitute for {order.point}: {refusal}"

    def skip(self, seconds: float) -> None:
        """Substitutes run out as time passes."""
        self._substitutes = {
            point: replace(order, duration_s=order.duration_s - seconds)
            for point, order in self._substitutes.items()
            if order.duration_s > seconds
        }

    def release(self, path: str) -> None:
        """Ends a substitution, and gives a meter that was set aside another chance."""
        point = self._point(path)
        self._substitutes.pop(point, None)
        self._freezes.pardon(point)
        for signal in self._signals:
            if point in signal.meters:
                signal.ballot.pardon(point)

    def vet(self, scan: Scan) -> Scan:
        good, unusable, alarms, doubtful = (
            dict(scan.good),
            dict(scan.unusable),
            [*scan.alarms],
            False,
        )

        def set_aside(point: Point, code: str, text: str) -> None:
            del good[point]
            unusable[point] = Alarm(code, point.name, f"{point} {text}")

        outputs_mw = scan.units.mw[~np.isnan(scan.units.mw)]
        generation_mw = float(np.add.reduce(outputs_mw))
        witnesses = [signal.vetted for signal in self._signals]
        for point in self._freezes.frozen(scan, witnesses):
            set_aside(point, "telemetry_frozen", "stands still although it should move")
        disturbed = self._is_disturbed(good, generation_mw, scan.elapsed_s)
        for signal in self._signals:
            given = next((meter for meter in signal.meters if meter in self._substitutes), None)
            values = {meter: good[meter].value for meter in signal.meters if meter in good}
            outvoted, undecided = signal.ballot.count(values, scan.elapsed_s)
            for meter in outvoted:
                set_aside(meter, "telemetry_disagrees", "disagrees with the other meters")
            first, backers = signal.meters[0], [meter for meter in signal.meters if meter in good]
            reading = None if given or not backers else good[backers[0]]
            new = bool(backers) and backers[0] not in scan.repeated
            signal.vetted = reading.value if reading and not undecided else None
            witnessed = disturbed or len(backers) > 1 + undecided
            if signal.is_spike(reading, scan.elapsed_s, new=new, witnessed=witnessed):
                text = f"{first} has jumped, and control waits for its next reading"
                alarms.append(Alarm("telemetry_spike", first.name, text))
                doubtful, signal.vetted = True, None
            doubtful |= undecided and not given
            # All that follows knows a signal by its first meter.
            if given:
                good[first] = Reading(self._substitutes[given].value)
            elif reading:
                good[first] = reading
            if first in good and first in unusable:
                alarms.append(unusable.pop(first))
        units = UnitColumns(*np.array(scan.units)) if self._substitutes else scan.units
        alarms += self._apply_substitutes(scan, good, units, unusable)
        self.skip(scan.elapsed_s)
        return replace(
            scan, good=good, units=units, unusable=unusable, alarms=tuple(alarms), doubtful=doubtful
        )

    def _is_disturbed(
        self, good: dict[Point, Reading], generation_mw: float, elapsed_s: float
    ) -> bool:
        """Unlike quantities that jump together show a real event."""
        frequency, *ties = (
            signal.has_jumped(next((good[m] for m in signal.meters if m in good), None))
            for signal in self._signals
        )
        was_mw, self._generation_mw = self._generation_mw, generation_mw
        self._disturbed_s -= elapsed_s
        generation = abs(generation_mw - was_mw) > self._spike_mw / 2
        if frequency + any(ties) + generation > 1:
            self._disturbed_s = _SWINGING_S
        return self._disturbed_s > 0

    def _apply_substitutes(
        self,
        scan: Scan,
        good: dict[Point, Reading],
        units: UnitColumns,
        unusable: dict[Point, Alarm],
    ) -> Iterator[Alarm]:
        for point, order in self._substitutes.items():
            value = order.value
            if point.measures is Measures.UNIT:
                unit = self._unit_index[point.name]
                units.mw[unit], units.ts[unit] = value, np.nan
                units.online[unit] = units.online[unit] != 0
            else:
                good[point] = scan.good.get(point, Reading(value))._replace(value=value, ts=None)
            if point in unusable:
                yield unusable.pop(point)
            yield Alarm("substituted", point.name, f"{point} is set to {value:g} by an operator")

    def _point(self, path: str) -> Point:
        if path not in self._by_path:
            raise Refused(f'this area has no point "{path}"; {suggest(path, self._by_path)}')
        return self._by_path[path]
