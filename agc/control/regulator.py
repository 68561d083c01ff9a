"""The filtered PI regulator: dP = -gain ACE - integral(ACE) / integral_s."""

import math

from agc.model.system import Tuning

_NEGLIGIBLE_MW = 1e-9


class PiRegulator:
    """In velocity form, so the integrator is the setpoints themselves.

    All that it keeps is the change that it has asked for and that has not gone out yet. Units can
    therefore join and leave without a bump, and no correction is counted twice.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.reset()

    def reset(self) -> None:
        self._filtered_mw = self._unsent_mw = self._known_mw = 0.0

    def feed_forward(self, change_mw: float) -> None:
        """A change that is known to be needed before ACE shows it."""
        self._known_mw += change_mw

    def request_mw(self, ace_mw: float, step_s: float) -> float:
        """How far the sum of the setpoints should move."""
        tuning = self._tuning
        smoothing = -math.expm1(-step_s / tuning.filter_s) if tuning.filter_s else 1.0
        change_mw = smoothing * (ace_mw - self._filtered_mw)
        self._filtered_mw += change_mw
        # Positive ACE is over-generation, so units come down.
        integral_mw = -self._filtered_mw * step_s / tuning.integral_s
        if abs(self._unsent_mw) > _NEGLIGIBLE_MW and step_s:
            if integral_mw * self._unsent_mw > 0:
                integral_mw = 0.0  # Anti-windup: the units already move as fast as they can.
            else:
                # ACE has turned, so that much of the backlog is no longer wanted. No more than
                # that goes, or a little noise could cancel the pick-up after a trip.
                unwanted_mw = min(abs(self._filtered_mw), abs(self._unsent_mw))
                self._unsent_mw -= math.copysign(unwanted_mw, self._unsent_mw)
        self._unsent_mw += self._known_mw + integral_mw - tuning.gain * change_mw
        self._known_mw = 0.0
        return self._unsent_mw

    def record_sent(self, moved_mw: float, room_down_mw: float, room_up_mw: float) -> None:
        """Anti-windup on the setpoints really sent, after every clamp."""
        # Only the proportional part may reach past the limits, since it unwinds by itself.
        proportional_mw = -self._tuning.gain * self._filtered_mw
        lowest_mw = min(proportional_mw, 0.0) - room_down_mw
        highest_mw = max(proportional_mw, 0.0) + room_up_mw
        self._unsent_mw = min(max(self._unsent_mw - moved_mw, lowest_mw), highest_mw)
