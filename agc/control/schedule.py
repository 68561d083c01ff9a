"""An area's scheduled net interchange."""


class Schedule:
    def __init__(self, mw: float) -> None:
        self.mw = mw
        self._target_mw = mw
        self._remaining_s = 0.0

    def ramp_to(self, mw: float, ramp_s: float) -> None:
        self._target_mw, self._remaining_s = mw, ramp_s

    def advance(self, elapsed_s: float) -> float:
        """Move along the ramp, and return the change in MW."""
        before_mw = self.mw
        if elapsed_s >= self._remaining_s:
            self.mw, self._remaining_s = self._target_mw, 0.0
        else:
            self.mw += (self._target_mw - self.mw) * elapsed_s / self._remaining_s
            self._remaining_s -= elapsed_s
        return self.mw - before_mw
