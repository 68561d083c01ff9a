"""A limit on a rate that lets a burst through."""

import time
from collections.abc import Callable


class Allowance:
    def __init__(
        self, burst: float, per_s: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._burst, self._per_s, self._clock = burst, per_s, clock
        self._left, self._last_s = burst, clock()

    def earn(self, seconds: float) -> None:
        self._left = min(self._left + seconds * self._per_s, self._burst)

    def take(self) -> bool:
        before_s, self._last_s = self._last_s, self._clock()
        self.earn(self._last_s - before_s)
        allowed = self._left >= 1
        self._left -= allowed
        return allowed
