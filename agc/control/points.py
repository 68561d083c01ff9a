"""The table of latest readings. Messages only write here; a cycle only reads a frozen copy."""

from collections.abc import Iterator
from typing import NamedTuple

from agc.control.scan import Alarm, Measures, Point, Quality, Reading, Scan, transfer_point
from agc.model.system import System

MAX_SKEW_S = 5.0
"""How far ahead of ours a source's clock may run."""


class Instant(NamedTuple):
    """Timestamps are compared with Unix time once, on arrival; ages then grow monotonically."""

    unix_s: float
    monotonic_s: float


class Rejection(NamedTuple):
    cause: str
    """One of a fixed few words, fit to be a metric label."""
    detail: str


class _Entry(NamedTuple):
    reading: Reading
    taken: Instant


class PointTable:
    def __init__(self, system: System, area: str) -> None:
        self._stale_s = system.stale_s
        self._cycle_s = system.cycle_s
        self._ranges = dict(_plausible_ranges(system, area))
        self._area, self._network = area, system.network
        self._largest_load_mw = 2 * sum(unit.rating_mw for unit in system.units)
        self._entries: dict[Point, _Entry] = {}
        self._last_refusal: dict[Point, str] = {}
        self._frozen_s: float | None = None

    def __contains__(self, point: Point) -> bool:
        return point in self._ranges or self._is_optional(point)

    def update(self, point: Point, reading: Reading, now: Instant) -> Rejection | None:
        ts = now.unix_s if reading.ts is None else reading.ts
        taken = Instant(ts, now.monotonic_s - (now.unix_s - ts))
        low, high = self._range(point)
        if not low <= reading.value <= high:
            detail = f"{reading.value:g} is outside {low:g} to {high:g}"
            return self.refuse(point, Rejection("implausible", detail))
        if ts > now.unix_s + MAX_SKEW_S:
            detail = f"its ts is {ts - now.unix_s:.0f} s in the future"
            return self.refuse(point, Rejection("future", detail))
        # Older by both clocks: after the system clock steps back, new readings have a lower ts.
        held = self._entries.get(point)
        if held and ts < held.taken.unix_s and taken.monotonic_s < held.taken.monotonic_s:
            if held.reading.ts is None:  # Newer only by our own stamp, so no fault of the source.
                return None
            return Rejection("out_of_order", "a newer reading has already arrived")
        self._entries[point] = _Entry(reading, taken)
        self._ranges[point] = low, high  # From now on an optional point's silence is news.
        self._last_refusal.pop(point, None)
        return None

    def refuse(self, point: Point, rejection: Rejection) -> Rejection:
        """Keep the reason, to explain the alarm if the point goes stale."""
        if point in self._ranges:
            self._last_refusal[point] = rejection.detail
        return rejection

    def clear(self) -> None:
        self._entries.clear()
        self._ranges = {p: span for p, span in self._ranges.items() if not self._is_optional(p)}
        self._frozen_s = None

    def freeze(self, now: Instant, *, connected: bool = True, confirmed: bool = True) -> Scan:
        good, unusable = {}, {}
        for point in self._ranges:
            entry = self._entries.get(point)
            if entry is None:
                code, text = "missing", "has not reported"
            elif (
                now.monotonic_s - entry.taken.monotonic_s > self._stale_s
                and point.measures is not Measures.BRANCH  # A status stands until it changes.
            ):
                code, text = "stale", f"has had no valid reading for {self._stale_s:g} s"
            elif entry.reading.quality is not Quality.GOOD:
                code, text = "quality", f"is flagged {entry.reading.quality}"
            else:
                good[point] = entry.reading
                continue
            if refusal := self._last_refusal.get(point):
                text += f" (last message refused: {refusal})"
            unusable[point] = Alarm(f"telemetry_{code}", point.name, f"{point} {text}")
        elapsed_s = self._cycle_s if self._frozen_s is None else now.monotonic_s - self._frozen_s
        self._frozen_s = now.monotonic_s
        return Scan(now.unix_s, elapsed_s, good, unusable, connected, confirmed)

    def _range(self, point: Point) -> tuple[float, float]:
        if point.measures is Measures.BRANCH:
            return 0.0, 1.0
        return self._ranges.get(point) or (-self._largest_load_mw, self._largest_load_mw)

    def _is_optional(self, point: Point) -> bool:
        """The loads of the area's buses, and the status of any branch."""
        if (network := self._network) is None:
            return False
        if point.measures is Measures.BUS and point.name in network.buses.index:
            return bool(network.buses.area[network.buses.index[point.name]] == self._area)
        return point.measures is Measures.BRANCH and point.name in network.branches.index


def _plausible_ranges(system: System, area: str) -> Iterator[tuple[Point, tuple[float, float]]]:
    """Wide enough for any disturbance, yet narrow enough to catch kW for MW or 50 Hz for 60."""
    for meter in system.area(area).frequency_meters:
        yield Point(Measures.FREQUENCY, meter), (0.9 * system.nominal_hz, 1.1 * system.nominal_hz)
    capacity_mw = sum(unit.rating_mw for unit in system.units)
    for tie in system.ties_of(area):
        bound_mw = max(10 * (tie.limit_mw or capacity_mw), 2 * capacity_mw)
        yield Point(Measures.TIE, tie.name), (-bound_mw, bound_mw)
    for transfer in system.transfers_of(area):
        bound_mw = 1.2 * transfer.limit_mw if transfer.limit_mw else 2 * capacity_mw
        yield transfer_point(transfer), (-bound_mw, bound_mw)
    for unit in system.units_in(area):
        bound_mw = 2 * unit.rating_mw + 1
        yield Point(Measures.UNIT, unit.name), (-bound_mw, bound_mw)
