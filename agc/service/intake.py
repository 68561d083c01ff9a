"""Incoming messages to point tables, and the count of those that are dropped.

On the wall clock a reading goes straight into its area's table. In lockstep it waits, in order of
arrival, for the tick that tells the time. A message that says that its point has no value is
counted as dropped, since it gives no value, but takes the same road as a reading.
"""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import structlog

from agc.control.points import UNKNOWN_POINT, Instant, PointTable, Rejection
from agc.control.scan import Point, Reading, UnitBatch
from agc.service.logs import Throttle
from agc.wire.batches import decode_batch
from agc.wire.telemetry import decode_telemetry

log = structlog.get_logger()

MAX_WAITING_READINGS = 200_000
_LONGEST_LOGGED = 120


class _NoValue(NamedTuple):
    """A point's word that it has no value, which has already been counted."""

    point: Point
    ts: float | None
    retained: bool


_Readings = tuple[Point, Reading] | UnitBatch | _NoValue


class Intake:
    def __init__(self, tables: Mapping[str, PointTable]) -> None:
        self.tables = tables
        self._waiting: deque[tuple[str, _Readings, int]] = deque()
        self._waiting_readings = 0
        self._throttle = Throttle()
        self.accepted = 0
        self.dropped: Counter[str] = Counter()

    def take(
        self,
        area: str,
        levels: Sequence[str],
        payload: bytes,
        now: Instant | None,
        *,
        retained: bool = False,
    ) -> None:
        """With no `now`, readings wait for `release`: in lockstep, only a tick tells the time."""
        units, points = (
            (None, decode_telemetry(levels, payload)) if levels else decode_batch(payload)
        )
        if units and now is None:
            self._wait(area, self._known(area, units))
        elif units and now:
            self._store(area, units, now)
        for point, reading in points:
            self.put(area, point, reading, now, retained=retained)

    def put(
        self,
        area: str,
        point: Point,
        reading: Reading | Rejection,
        now: Instant | None,
        *,
        retained: bool = False,
    ) -> None:
        table = self.tables[area]
        if isinstance(reading, Rejection) and reading.bad_reading and point in table:
            self.drop(f"{area} {point}", reading)
            no_value = _NoValue(point, reading.bad_reading.ts, retained)
            if now is None:
                self._wait(area, no_value)
            else:
                self._store(area, no_value, now)
        elif isinstance(reading, Rejection):
            self.drop(f"{area} {point}", table.refuse(point, reading))
        elif now is not None:
            self._store(area, (point, reading), now)
        elif point in table:
            self._wait(area, (point, reading))
        else:
            self.drop(f"{area} {point}", UNKNOWN_POINT)

    def release(self, now: Instant) -> None:
        waiting, self._waiting, self._waiting_readings = self._waiting, deque(), 0
        for area, readings, _ in waiting:
            if area in self.tables:
                self._store(area, readings, now)

    def drop(self, source: str, rejection: Rejection, count: int = 1) -> None:
        self.dropped[rejection.cause] += count
        if self._throttle.allows(rejection.cause):
            log.warning(
                "dropped",
                source=source[:_LONGEST_LOGGED],
                cause=rejection.cause,
                reason=rejection.detail,
                count=self.dropped[rejection.cause],
            )

    def _known(self, area: str, units: UnitBatch) -> UnitBatch:
        """Unknown names are not kept even until the next tick."""
        known, strangers = self.tables[area].sift(units)
        if strangers:
            self.drop(f"{area} unit {strangers[0]}", UNKNOWN_POINT, len(strangers))
        return known

    def _wait(self, area: str, readings: _Readings) -> None:
        count = len(readings.names) if isinstance(readings, UnitBatch) else 1
        if count:
            self._waiting.append((area, readings, count))
            self._waiting_readings += count
        while self._waiting_readings > MAX_WAITING_READINGS and len(self._waiting) > 1:
            area, _, count = self._waiting.popleft()
            self._waiting_readings -= count
            self.drop(area, Rejection("no_tick", "telemetry is piling up with no tick"), count)

    def _store(self, area: str, readings: _Readings, now: Instant) -> None:
        if isinstance(readings, UnitBatch):
            readings = self._known(area, readings)
            refused = self.tables[area].update_units(readings, now)
            self.accepted += len(readings.names) - len(refused)
            for point, rejection in refused:
                self.drop(f"{area} {point}", rejection)
        elif isinstance(readings, _NoValue):
            point, ts, retained = readings
            self.tables[area].invalidate(point, ts, now, retained=retained)
        elif refusal := self.tables[area].update(*readings, now):
            self.drop(f"{area} {readings[0]}", refusal)
        else:
            self.accepted += 1
