"""An area's scheduled net interchange."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ramp:
    mw: float
    target_mw: float
    remaining_s: float


class Schedule:
    def __init__(self, mw: float) -> None:
        self._filed = Ramp(mw, mw, 0.0)
        self.restore(None)

    def snapshot(self) -> Ramp | None:
        """None unless it was ordered."""
        return Ramp(self.mw, self._target_mw, self._remaining_s) if self._is_ordered else None

    def restore(self, ramp: Ramp | None) -> None:
        self._is_ordered = ramp is not None
        ramp = ramp or self._filed
        self.mw, self._target_mw, self._remaining_s = ramp.mw, ramp.target_mw, ramp.remaining_s

    def ramp_to(self, mw: float, ramp_s: float) -> None:
        self._target_mw, self._remaining_s = mw, ramp_s
        self._is_ordered = True

    def ahead_mw(self, seconds: float) -> float:
        """How much further it will ramp in that time."""
        return (self._target_mw - self.mw) * seconds / max(self._remaining_s, seconds)

    def advance(self, elapsed_s: float) -> float:
        """Move along the ramp, and return the change in MW."""
        before_mw = self.mw
        if elapsed_s >= self._remaining_s or not self._remaining_s:
            self.mw, self._remaining_s = self._target_mw, 0.0
        else:
            self.mw += (self._target_mw - self.mw) * elapsed_s / self._remaining_s
            self._remaining_s -= elapsed_s
        return self.mw - before_mw
