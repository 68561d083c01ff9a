"""Voting among the meters of one quantity."""

from collections import Counter
from collections.abc import Mapping
from statistics import median

from agc.control.scan import Point

_DEADLOCK_S = 10.0
_PROBATION_S = 10.0
_SIGNS_OF_LIFE = 3
"""Changes in one meter's value that, with none in the other's, show the other to be stuck."""


class Ballot:
    """Three or more outvote whichever is far from their median. Of two that part, the one that
    sticks or the one that jumped alone is out. If neither did, there is no telling, and both are.

    A meter that is out comes back when it has agreed with a trusted one for a while.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._last: Mapping[Point, float] = {}
        self._agreed_s: dict[Point, float] = {}
        """Of the meters that are out."""
        self._jumper: Point | None = None
        self._changes: Counter[Point] = Counter()
        self._parted_s: float | None = None

    def pardon(self, meter: Point) -> None:
        self._agreed_s.pop(meter, None)

    def count(self, values: Mapping[Point, float], elapsed_s: float) -> tuple[list[Point], bool]:
        """The meters not to be used, and whether those that are left are still in dispute."""
        voters = {meter: value for meter, value in values.items() if meter not in self._agreed_s}
        middle = median(voters.values()) if voters else None
        for meter in values.keys() - voters.keys():
            agrees = middle is not None and abs(values[meter] - middle) < self._tolerance / 2
            self._agreed_s[meter] = (self._agreed_s[meter] + elapsed_s) * agrees
            if self._agreed_s[meter] >= _PROBATION_S:
                self.pardon(meter)

        spread = max(voters.values()) - min(voters.values()) if voters else 0.0
        losers: list[Point] | None = []
        if middle is None or spread <= self._tolerance:
            self._parted_s = None
        elif len(voters) == 2:
            losers = self._judge(voters, elapsed_s)
        else:
            losers = [m for m, value in voters.items() if abs(value - middle) > self._tolerance]
            if 2 * len(losers) >= len(voters):
                losers, self._parted_s = None, _DEADLOCK_S
        self._last = values
        if losers is None and (self._parted_s or 0.0) >= _DEADLOCK_S:
            return list(values), False
        self._agreed_s |= dict.fromkeys(losers or (), 0.0)
        return [meter for meter in values if meter in self._agreed_s], losers is None

    def _judge(self, pair: Mapping[Point, float], elapsed_s: float) -> list[Point] | None:
        steps = {meter: abs(value - self._last.get(meter, value)) for meter, value in pair.items()}
        calm, lively = sorted(pair, key=steps.__getitem__)
        if self._parted_s is None:
            alone = steps[lively] > self._tolerance and steps[calm] < self._tolerance / 2
            self._jumper, self._changes, self._parted_s = lively if alone else None, Counter(), 0.0
            return None
        self._parted_s += elapsed_s
        self._changes.update(meter for meter, step in steps.items() if step)
        still, moving = sorted(pair, key=self._changes.__getitem__)
        if not self._changes[still] and self._changes[moving] >= _SIGNS_OF_LIFE:
            return [still]
        if self._jumper in pair:
            # A real step beside a stuck meter looks the same, until the other shows life.
            other = lively if self._jumper == calm else calm
            if self._changes[other] or self._parted_s >= _DEADLOCK_S:
                return [lively if other == calm else calm]
        return None
