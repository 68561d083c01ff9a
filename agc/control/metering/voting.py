"""Voting among the meters of one quantity."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import TypeVar

from agc.control.scan import Point

_DEADLOCK_S = 10.0
_PROBATION_S = 10.0
_SIGNS_OF_LIFE = 3
"""Changes in one meter's value that, with none in the other's, show the other to be stuck."""
_Figure = TypeVar("_Figure", int, float)


@dataclass(frozen=True)
class VoteSnapshot:
    """Meters go by name."""

    last: dict[str, float] = field(default_factory=dict)
    outvoted: dict[str, float] = field(default_factory=dict)
    """Each with the seconds for which it has agreed again."""
    parted_s: float | None = None
    """How long the meters have been in a dispute that is not settled."""
    jumper: str | None = None
    changes: dict[str, int] = field(default_factory=dict)
    """Of each meter in the dispute, since it began."""


class Ballot:
    """Three or more outvote whichever is far from their median. Of two that part, the one that
    sticks or the one that jumped alone is out. If neither did, there is no telling, and both are.

    A meter that is out comes back when it has agreed with a trusted one for a while. One that falls
    silent in a dispute counts as standing still, so the other does not win merely by being left.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._last: dict[Point, float] = {}
        self._agreed_s: dict[Point, float] = {}
        """Of the meters that are out."""
        self._jumper: Point | None = None
        self._changes: Counter[Point] = Counter()
        self._parted_s: float | None = None

    def snapshot(self) -> VoteSnapshot:
        return VoteSnapshot(
            {meter.name: value for meter, value in self._last.items()},
            {meter.name: seconds for meter, seconds in self._agreed_s.items()},
            self._parted_s,
            self._jumper and self._jumper.name,
            {meter.name: count for meter, count in self._changes.items()},
        )

    def restore(self, snapshot: VoteSnapshot, meters: Sequence[Point]) -> None:
        known = {meter.name: meter for meter in meters}

        def by_meter(figures: Mapping[str, _Figure]) -> dict[Point, _Figure]:
            return {known[name]: figure for name, figure in figures.items() if name in known}

        self._last = by_meter(snapshot.last)
        self._agreed_s = by_meter(snapshot.outvoted)
        self._parted_s = snapshot.parted_s
        self._jumper = known.get(snapshot.jumper or "")
        self._changes = Counter(by_meter(snapshot.changes))

    def outdate_readings(self) -> None:
        """After a long pause, a change since the last reading is no jump."""
        self._last = {}

    def pardon(self, meter: Point) -> None:
        self._agreed_s.pop(meter, None)
        self._parted_s = None

    def count(self, values: Mapping[Point, float], elapsed_s: float) -> tuple[list[Point], bool]:
        """The meters not to be used, and whether those that are left are still in dispute."""
        if not values:
            return [], False
        voters = {meter: value for meter, value in values.items() if meter not in self._agreed_s}
        middle = median(voters.values()) if voters else None
        for meter in values.keys() - voters.keys():
            agrees = middle is not None and abs(values[meter] - middle) < self._tolerance / 2
            self._agreed_s[meter] = (self._agreed_s[meter] + elapsed_s) * agrees
            if self._agreed_s[meter] >= _PROBATION_S:
                del self._agreed_s[meter]

        disputing = self._changes if self._parted_s is not None else ()
        silent = [meter for meter in disputing if meter not in values]
        losers = self._losers(voters, silent, elapsed_s)
        self._last = {meter: self._last[meter] for meter in silent if meter in self._last}
        self._last |= values
        if losers is None and (self._parted_s or 0.0) >= _DEADLOCK_S:
            return list(values), False
        if losers is not None:
            self._parted_s = None
            self._agreed_s |= dict.fromkeys(losers, 0.0)
        return [meter for meter in values if meter in self._agreed_s], losers is None

    def _losers(
        self, voters: Mapping[Point, float], silent: Sequence[Point], elapsed_s: float
    ) -> list[Point] | None:
        """None if there is no telling yet."""
        if not voters:
            return None if silent else []
        if not silent and max(voters.values()) - min(voters.values()) <= self._tolerance:
            return []
        steps = {
            meter: abs(value - self._last.get(meter, value)) for meter, value in voters.items()
        }
        steps |= dict.fromkeys(silent, 0.0)
        if len(steps) == 2:
            return self._judge(steps, elapsed_s)
        middle = median(voters.values())
        losers = [meter for meter, value in voters.items() if abs(value - middle) > self._tolerance]
        if 2 * (len(losers) + len(silent)) < len(steps):
            return losers
        self._parted_s = _DEADLOCK_S
        self._changes = Counter(dict.fromkeys(steps, 0))
        return None

    def _judge(self, steps: Mapping[Point, float], elapsed_s: float) -> list[Point] | None:
        """`steps`: how far each of the two meters has moved since its last reading."""
        calm, lively = sorted(steps, key=steps.__getitem__)
        if self._parted_s is None:
            alone = steps[lively] > self._tolerance and steps[calm] < self._tolerance / 2
            self._jumper = lively if alone else None
            self._changes = Counter(dict.fromkeys(steps, 0))
            self._parted_s = 0.0
            return None
        self._parted_s += elapsed_s
        self._changes.update(meter for meter, step in steps.items() if step)
        still, moving = sorted(steps, key=self._changes.__getitem__)
        if not self._changes[still] and self._changes[moving] >= _SIGNS_OF_LIFE:
            return [still]
        if self._jumper in steps:
            # A real step beside a stuck meter looks the same, until the other shows life.
            other = lively if self._jumper == calm else calm
            if self._changes[other] or self._parted_s >= _DEADLOCK_S:
                return [lively if other == calm else calm]
        return None
