"""Two daemons' economic interchange, as a chain of agreements that expire.

The area whose name sorts first offers each next stretch, to start a few cycles ahead. The other
accepts by listing it as agreed. Each side takes up any agreement that the other lists and that is
later than its own, which also mends a lost answer and a restart.
"""

import math

from agc.control.points import MAX_SKEW_S
from agc.control.trade.notes import Agreement, Note, lead_s
from agc.model.system import System

PERIOD_CYCLES = 10
LEAST_LIFE_S = 120.0
_URGENT, _FALLBACK = 3.0, 0.5
"""Times the usual top rate: after a trip, when the flow has already gone, and after expiry."""
_ANSWER_CYCLES = 2
_ROUNDING = 1e-6


def period_s(system: System) -> float:
    return PERIOD_CYCLES * system.cycle_s


def life_s(system: System) -> float:
    """Long enough for a daemon to be restarted."""
    return max(LEAST_LIFE_S, 4 * period_s(system))


class Treaty:
    def __init__(
        self, system: System, area: str, other: str, fastest_mw_per_s: float, most_mw: float
    ) -> None:
        self._system, self._fastest_mw_per_s, self._most_mw = system, fastest_mw_per_s, most_mw
        self.leads = area < other
        self._sign = 1.0 if self.leads else -1.0
        self.agreed: tuple[Agreement, ...] = ()
        """The latest, after the one before it."""
        self.offer: Agreement | None = None

    def export_mw(self, ts: float) -> float:
        started = [each for each in self.agreed if each.start_ts <= ts]
        if started:
            return self._sign * started[-1].mw(ts)
        return self._sign * self.agreed[0].from_mw if self.agreed else 0.0

    def has_lapsed(self, ts: float) -> bool:
        return bool(self.agreed) and ts > self.agreed[-1].expires_ts and self.export_mw(ts) != 0

    def is_overdue(self, ts: float, since_ts: float) -> bool:
        last_ts = max(self.agreed[-1].start_ts, since_ts) if self.agreed else since_ts
        return ts - last_ts > 3 * period_s(self._system)

    def hear(self, note: Note, now_ts: float) -> None:
        for each in note.agreed:
            if self._is_sound(each, now_ts):
                self._adopt(each)
        offer = note.offer
        if offer and not self.leads and self._is_sound(offer, now_ts):
            in_time = offer.start_ts - now_ts >= _ANSWER_CYCLES * self._system.cycle_s
            continuous = (
                abs(offer.from_mw - self._sign * self.export_mw(offer.start_ts)) < _ROUNDING
            )
            if in_time and continuous:
                self._adopt(offer)

    def propose(
        self, note: Note, now_ts: float, wanted_mw: float, rates_mw_per_s: tuple[float, float]
    ) -> None:
        """`note` is the other's latest and is fresh. The rates are for lowering and raising."""
        system = self._system
        # An offer that the other may yet accept, or has accepted unheard, rules out another.
        if (
            not self.leads
            or not note.fastest_mw_per_s
            or (self.offer and note.ts < self.offer.start_ts)
        ):
            return
        start_ts, span_s = now_ts + lead_s(system), period_s(system)
        self.offer = None
        if self.agreed and start_ts < self.agreed[-1].start_ts + span_s - system.cycle_s / 2:
            return
        fastest = min(self._fastest_mw_per_s, note.fastest_mw_per_s)
        lower_mw, raise_mw = (
            span_s * min(max(rate, 0.0), _URGENT * fastest) for rate in rates_mw_per_s
        )
        from_mw = self.export_mw(start_ts)
        to_mw = min(
            max(wanted_mw, from_mw - lower_mw, -self._most_mw), from_mw + raise_mw, self._most_mw
        )
        self.offer = Agreement(
            start_ts, from_mw, to_mw, span_s, start_ts + life_s(system), _FALLBACK * fastest
        )

    def _adopt(self, agreement: Agreement) -> None:
        if agreement.start_ts > (self.agreed[-1].start_ts if self.agreed else -math.inf):
            self.agreed = (*self.agreed[-1:], agreement)
            if self.offer and self.offer.start_ts <= agreement.start_ts:
                self.offer = None

    def _is_sound(self, agreement: Agreement, now_ts: float) -> bool:
        """Whatever the other side says, it cannot move this area faster or further than this."""
        fastest = self._fastest_mw_per_s * (1 + _ROUNDING)
        return (
            agreement.start_ts <= now_ts + lead_s(self._system) + MAX_SKEW_S
            and 0 < agreement.ramp_s <= agreement.expires_ts - agreement.start_ts
            and agreement.expires_ts - agreement.start_ts <= life_s(self._system) + 1
            and abs(agreement.to_mw - agreement.from_mw) <= _URGENT * fastest * agreement.ramp_s
            and 0 < agreement.fallback_mw_per_s <= _FALLBACK * fastest
            and max(abs(agreement.from_mw), abs(agreement.to_mw)) <= self._most_mw
        )
