"""Setpoints that were last sent by another controller, or by this one before a pause."""

LONG_HOLD_S = 60.0
"""After this, what the regulator remembers is out of date. If the plants were cut off for as long,
they may have been moved by hand, so control restarts from their output."""


def longest_gap_s(cycle_s: float) -> float:
    """Between two cycles, for the second to go on from the first."""
    return max(LONG_HOLD_S, 3 * cycle_s)


class Handover:
    """Whether the last of them reached the plants is unknown, so they are first sent unchanged.

    No plant then sees a step of more than one cycle's ramp.
    """

    def __init__(self, cycle_s: float) -> None:
        self.longest_s = longest_gap_s(cycle_s)
        self._age_s: float | None = None
        self.repeating = False

    def begin(self, age_s: float = 0.0) -> None:
        self._age_s, self.repeating = age_s, True

    def has_lapsed(self, elapsed_s: float) -> bool:
        """True once, when they have grown too old to start from."""
        if self._age_s is None:
            return False
        self._age_s += elapsed_s
        if self._age_s <= self.longest_s:
            return False
        self._age_s = None
        return True
