"""The table of latest readings. Messages only write here; a cycle only reads a frozen copy.

Each point has one row, which holds its newest reading. A message that cannot be believed is
refused, and the row stays in use until it goes stale. A message in which the point says that it
has no value is believed: it replaces the row with a bad reading, which ends the old value's use.
"""

import math
from collections.abc import Iterator
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np

from agc.control.scan import (
    QUALITIES,
    QUALITY_CODES,
    Alarm,
    Measures,
    Point,
    Quality,
    Reading,
    Scan,
    UnitBatch,
    UnitColumns,
    transfer_point,
)
from agc.model.sources import FIELDS
from agc.model.system import System

MAX_SKEW_S = 5.0
"""How far ahead of ours a source's clock may run."""
_MOST_DRAWN = 0.15
_SLOW_STALE_S = {Measures.BRANCH: math.inf, Measures.RESERVOIR: 1800.0}
# A row holds the fields of `UnitColumns`, and then when the reading was taken, by both clocks.
_VALUE = 0
_TS = 1
_QUALITY = 2
_FIELDS = len(UnitColumns._fields)
_UNIX_S = _FIELDS
_MONOTONIC_S = _FIELDS + 1


class Instant(NamedTuple):
    """Timestamps are compared with Unix time once, on arrival; ages then grow monotonically."""

    unix_s: float
    monotonic_s: float


class Rejection(NamedTuple):
    cause: str
    """One of a fixed few words, fit to be a metric label."""
    detail: str
    bad_reading: Reading | None = None
    """If the message said that the point has no value, the reading that stands for it."""


OF_UNKNOWN_AGE = Rejection("retained", "it was retained, and with no ts its age is unknown")
UNKNOWN_POINT = Rejection("unknown_point", "the system file has no such point in this area")


class PointTable:
    """Every point has a row from the start, so that no message can make the table grow."""

    def __init__(self, system: System, area: str) -> None:
        ranges = dict(plausible_ranges(system, area))
        self._required = len(ranges)
        self._units = slice(self._required - len(system.units_in(area)), self._required)
        ranges |= _optional_ranges(system, area)
        self._points, self._ranges = list(ranges), list(ranges.values())
        self._slots = {point: slot for slot, point in enumerate(ranges)}
        self._unit_slots = {p.name: self._slots[p] for p in self._points[self._units]}
        self._unit_names = list(self._unit_slots)
        self._all_units = np.arange(self._units.start, self._units.stop)
        self._lows, self._highs = np.array(self._ranges).T
        self._stale_s = np.array([_stale_s(system, point) for point in ranges])
        # A point that is sent only on change describes the present, however old its ts.
        self._on_change = self._stale_s > system.stale_s
        self._cycle_s = system.cycle_s
        self.clear()

    def __contains__(self, point: Point) -> bool:
        return point in self._slots

    def clear(self) -> None:
        self._rows = np.full((len(self._points), _FIELDS + 2), np.nan)
        self._others: dict[int, Reading] = {}
        self._renewed: set[int] = set()
        self._last_refusal: dict[int, str] = {}
        self._frozen_s: float | None = None

    def take_over(self, old: "PointTable") -> None:
        """Carry on from the table of an earlier system file, matching the points by name."""
        self._frozen_s = old._frozen_s
        for slot, point in enumerate(self._points):
            old_slot = old._slots.get(point)
            if old_slot is None:
                continue
            value = old._rows.item(old_slot, _VALUE)
            if not math.isnan(value) and (rejection := self._check_range(slot, value)):
                self.refuse(point, rejection)
                continue
            self._rows[slot] = old._rows[old_slot]
            if old_slot in old._others:
                # The new file may differ on whether the point is sent only on change.
                ts = old._rows.item(old_slot, _TS)
                reading = old._others[old_slot]._replace(ts=None if math.isnan(ts) else ts)
                self._keep_reading(slot, reading)
            if old_slot in old._renewed:
                self._renewed.add(slot)
            if old_slot in old._last_refusal:
                self._last_refusal[slot] = old._last_refusal[old_slot]

    def update(self, point: Point, reading: Reading, now: Instant) -> Rejection | None:
        if not reading.has_value:
            return self.invalidate(point, reading.ts, now)
        if (slot := self._slots.get(point)) is None:
            return UNKNOWN_POINT
        if rejection := self._check_range(slot, reading.value):
            # Many meters that fail send a zero or a marker value with their flag of bad quality.
            if reading.quality is not Quality.GOOD:
                self.invalidate(point, reading.ts, now)
            return self.refuse(point, rejection)
        ts = now.unix_s if reading.ts is None else reading.ts
        if ts > now.unix_s + MAX_SKEW_S:
            detail = f"its ts is {ts - now.unix_s:.0f} s in the future"
            return self.refuse(point, Rejection("future", detail))
        taken_s = now.monotonic_s - (now.unix_s - ts)
        if self._holds_newer(slot, ts, taken_s):
            return self._out_of_order(slot)
        self._rows[slot] = (*reading.as_row(), ts, taken_s)
        if point.measures is not Measures.UNIT:
            self._keep_reading(slot, reading)
            self._renewed.add(slot)
        self._last_refusal.pop(slot, None)
        return None

    def invalidate(
        self, point: Point, ts: float | None, now: Instant, *, retained: bool = False
    ) -> Rejection | None:
        """Take a point's word that it has no value, unless a newer reading is held.

        `retained` says that the message was kept by the broker, and so may be of any age.
        """
        if (slot := self._slots.get(point)) is None:
            return UNKNOWN_POINT
        if ts is not None and ts > now.unix_s + MAX_SKEW_S:
            ts = None  # A wrong clock is no reason to go on using a value that was withdrawn.
        if ts is None:
            is_heard = not math.isnan(self._rows.item(slot, _QUALITY))
            # A branch's status is meant to be retained, so what the broker keeps is its latest.
            if retained and is_heard and point.measures is not Measures.BRANCH:
                return OF_UNKNOWN_AGE
            # It is ordered just after the reading that it replaces, and not by our own clock.
            # That reading then cannot come back, while the next is taken however late it is.
            order_ts = math.nextafter(self._rows.item(slot, _UNIX_S), math.inf)
            taken_s = now.monotonic_s
        else:
            order_ts = ts
            taken_s = now.monotonic_s - (now.unix_s - ts)
            if self._holds_newer(slot, ts, taken_s):
                return self._out_of_order(slot)
        self._rows[slot] = (*Reading(math.nan, ts, Quality.BAD).as_row(), order_ts, taken_s)
        self._others.pop(slot, None)
        self._last_refusal.pop(slot, None)
        return None

    def update_units(self, batch: UnitBatch, now: Instant) -> list[tuple[Point, Rejection]]:
        """As `update` for each. Only those that are in any doubt are looked at one by one."""
        count, columns = len(batch.names), batch.columns
        slots = self._all_units
        if batch.names != self._unit_names:
            slots = np.fromiter(map(self._unit_slots.get, batch.names, repeat(-1)), np.intp, count)
        ts = np.where(np.isnan(columns.ts), now.unix_s, columns.ts)
        doubtful = (
            (slots < 0) | (columns.mw < self._lows[slots]) | (columns.mw > self._highs[slots])
        )
        doubtful |= np.isnan(columns.mw)
        doubtful |= (ts > now.unix_s + MAX_SKEW_S) | (ts < self._rows[slots, _UNIX_S])
        rows, refused = np.array([*columns, ts, now.monotonic_s - (now.unix_s - ts)]).T, []
        if np.count_nonzero(doubtful):
            for point, reading in batch.pairs(doubtful):
                if rejection := self.update(point, reading, now):
                    refused.append((point, rejection))
            rows, slots = rows[~doubtful], slots[~doubtful]
        self._rows[slots] = rows
        for slot in self._last_refusal.keys() & slots.tolist() if self._last_refusal else ():
            del self._last_refusal[slot]
        return refused

    def sift(self, batch: UnitBatch) -> tuple[UnitBatch, list[str]]:
        """The units that the area has, and the names of the others."""
        if batch.names == self._unit_names:
            return batch._replace(names=self._unit_names), []
        known = [name in self._unit_slots for name in batch.names]
        columns = UnitColumns(*np.array(batch.columns)[:, np.array(known, dtype=bool)])
        strangers = [name for name in batch.names if name not in self._unit_slots]
        return UnitBatch(list(compress(batch.names, known)), columns), strangers

    def refuse(self, point: Point, rejection: Rejection) -> Rejection:
        """Keep the reason, to explain the alarm if the point goes stale."""
        self.explain(point, f"last message refused: {rejection.detail}")
        return rejection

    def explain(self, point: Point, why: str, *, withdraw: bool = False) -> None:
        """With `withdraw`, the last reading is flagged bad and does not wait to go stale."""
        if (slot := self._slots.get(point)) is not None:
            self._last_refusal[slot] = why
            if withdraw and not math.isnan(self._rows.item(slot, _QUALITY)):
                self._rows[slot, _QUALITY] = QUALITY_CODES[Quality.BAD]

    def freeze(self, now: Instant, *, connected: bool = True, confirmed: bool = True) -> Scan:
        rows, points = self._rows, self._points
        fresh = now.monotonic_s - rows[:, _MONOTONIC_S] <= self._stale_s
        usable = fresh & (rows[:, _QUALITY] == 0)
        good = {points[slot]: each for slot, each in self._others.items() if usable[slot]}
        repeated = frozenset(points[slot] for slot in self._others.keys() - self._renewed)
        units = rows[self._units, :_FIELDS].T.copy()
        units[_TS, self._on_change[self._units]] = np.nan
        # An optional point's silence is news only once it has been heard.
        lacking = ~usable
        if len(points) > self._required:
            lacking[self._required :] &= ~np.isnan(rows[self._required :, _QUALITY])
        if slots := lacking.nonzero()[0].tolist():
            units[:, lacking[self._units]] = np.nan
        unusable = {points[slot]: self._alarm(slot, fresh.item(slot)) for slot in slots}
        elapsed_s = self._cycle_s if self._frozen_s is None else now.monotonic_s - self._frozen_s
        self._frozen_s, self._renewed = now.monotonic_s, set()
        columns = UnitColumns(*units)
        return Scan(now.unix_s, elapsed_s, good, columns, unusable, repeated, connected, confirmed)

    def _check_range(self, slot: int, value: float) -> Rejection | None:
        low, high = self._ranges[slot]
        if low <= value <= high:
            return None
        detail = f"{value:g} is outside {low:g} to {high:g}"
        if low <= -value <= high:
            detail += "; check its sign"
        return Rejection("implausible", detail)

    def _holds_newer(self, slot: int, ts: float, taken_s: float) -> bool:
        """By both clocks, since new readings have a lower ts after the system clock steps back."""
        held_ts: float = self._rows.item(slot, _UNIX_S)
        held_taken_s: float = self._rows.item(slot, _MONOTONIC_S)
        return ts < held_ts and taken_s < held_taken_s

    def _out_of_order(self, slot: int) -> Rejection | None:
        """The source is not at fault if the reading held is newer only by our own stamp."""
        if math.isnan(self._rows.item(slot, _TS)):
            return None
        return Rejection("out_of_order", "a newer reading has already arrived")

    def _keep_reading(self, slot: int, reading: Reading) -> None:
        self._others[slot] = reading._replace(ts=None) if self._on_change[slot] else reading

    def _alarm(self, slot: int, fresh: bool) -> Alarm:
        point, quality = self._points[slot], self._rows.item(slot, _QUALITY)
        has_value = not math.isnan(self._rows.item(slot, _VALUE))
        if math.isnan(quality):
            code, text = "missing", "has not reported"
        elif not fresh:
            code, text = "stale", f"has had no valid reading for {self._stale_s.item(slot):g} s"
            if not has_value:
                text += ", and last said that it has no value"
        elif not has_value:
            code = "quality"
            text = f"has no value: its {FIELDS[point.measures][0]} is missing or null, or is NaN"
        else:
            code, text = "quality", f"is flagged {QUALITIES[int(quality)]}"
        if refusal := self._last_refusal.get(slot):
            text += f" ({refusal})"
        return Alarm(f"telemetry_{code}", point.name, f"{point} {text}")


def _stale_s(system: System, point: Point) -> float:
    usual_s = _SLOW_STALE_S.get(point.measures, system.stale_s)
    return system.point_stale_s.get(point.path, usual_s)


def _optional_ranges(system: System, area: str) -> Iterator[tuple[Point, tuple[float, float]]]:
    """The volumes of the area's reservoirs, the loads of its buses, and any branch's status."""
    for lake in system.reservoirs_in(area):
        if not lake.is_budget:
            yield Point(Measures.RESERVOIR, lake.name), (0.0, 1.5 * lake.max_hm3)
    if network := system.network:
        bound_mw = 2 * sum(unit.rating_mw for unit in system.units)
        for bus in np.flatnonzero(network.buses.area == area).tolist():
            yield Point(Measures.BUS, network.buses.names[bus]), (-bound_mw, bound_mw)
        for branch in network.branches.names:
            yield Point(Measures.BRANCH, branch), (0.0, 1.0)


def plausible_ranges(system: System, area: str) -> Iterator[tuple[Point, tuple[float, float]]]:
    """Wide enough for any disturbance, yet narrow enough to catch kW for MW or 50 Hz for 60."""
    for meter in system.area(area).frequency_meters:
        yield Point(Measures.FREQUENCY, meter), (0.9 * system.nominal_hz, 1.1 * system.nominal_hz)
    capacity_mw = sum(unit.rating_mw for unit in system.units)
    for tie in system.ties_of(area):
        bound_mw = max(10 * (tie.limit_mw or capacity_mw), 2 * capacity_mw)
        for meter in tie.meters:
            yield Point(Measures.TIE, meter), (-bound_mw, bound_mw)
    for transfer in system.transfers_of(area):
        bound_mw = 1.2 * transfer.limit_mw if transfer.limit_mw else 2 * capacity_mw
        yield transfer_point(transfer), (-bound_mw, bound_mw)
    for unit in system.units_in(area):
        # Auxiliaries draw a little. A unit that seems to draw much more has its sign reversed.
        least_mw = 2 * min(unit.min_mw, 0.0) - _MOST_DRAWN * unit.rating_mw - 0.1
        yield Point(Measures.UNIT, unit.name), (least_mw, 2 * unit.rating_mw + 1)
