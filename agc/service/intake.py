"""Incoming messages to point tables, and the count of those that are dropped."""

from collections import Counter, deque
from collections.abc import Mapping, Sequence

import structlog

from agc.control.points import Instant, PointTable, Rejection
from agc.control.scan import Point, Reading
from agc.service.logs import Throttle
from agc.wire.telemetry import decode_telemetry

log = structlog.get_logger()

MAX_WAITING_READINGS = 200_000
UNKNOWN_POINT = Rejection("unknown_point", "the system file has no such point in this area")
_LONGEST_LOGGED = 120


class Intake:
    def __init__(self, tables: Mapping[str, PointTable]) -> None:
        self._tables = tables
        self._waiting: deque[tuple[str, Point, Reading]] = deque(maxlen=MAX_WAITING_READINGS)
        self._throttle = Throttle()
        self.accepted = 0
        self.dropped: Counter[str] = Counter()

    def take(self, area: str, levels: Sequence[str], payload: bytes, now: Instant | None) -> None:
        """With no `now`, readings wait for `release`: in lockstep, only a tick tells the time."""
        for point, reading in decode_telemetry(levels, payload):
            if isinstance(reading, Rejection):
                self.drop(f"{area} {point}", self._tables[area].refuse(point, reading))
            elif point not in self._tables[area]:
                self.drop(f"{area} {point}", UNKNOWN_POINT)
            elif now is not None:
                self._store(area, point, reading, now)
            else:
                if len(self._waiting) == MAX_WAITING_READINGS:
                    self.drop(area, Rejection("no_tick", "telemetry is piling up with no tick"))
                self._waiting.append((area, point, reading))

    def release(self, now: Instant) -> None:
        while self._waiting:
            self._store(*self._waiting.popleft(), now)

    def drop(self, source: str, rejection: Rejection) -> None:
        self.dropped[rejection.cause] += 1
        if self._throttle.allows(rejection.cause):
            log.warning(
                "dropped",
                source=source[:_LONGEST_LOGGED],
                cause=rejection.cause,
                reason=rejection.detail,
                count=self.dropped[rejection.cause],
            )

    def _store(self, area: str, point: Point, reading: Reading, now: Instant) -> None:
        if rejection := self._tables[area].update(point, reading, now):
            self.drop(f"{area} {point}", rejection)
        else:
            self.accepted += 1
