"""Logging: JSON lines, or readable text on a terminal."""

import contextlib
import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Hashable

import structlog
from structlog.typing import EventDict, Processor

from agc.service.allowance import Allowance

_ALWAYS = ("command", "note")
"""Commands have a limit of their own, and notes come only from a file."""
_ABOUT = ("event", "area", "code", "subject", "part", "id")
_MOST_KINDS = 5000


def configure_logging(level: str = "info", renderer: Processor | None = None) -> None:
    """Libraries' records take the same route, so that every line of the log parses."""
    shared: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    if renderer is None:
        terminal = sys.stderr.isatty()
        renderer = (
            structlog.dev.ConsoleRenderer() if terminal else structlog.processors.JSONRenderer()
        )
    limiter = Limiter()
    # structlog takes a level by its name only from version 25 on.
    level_number = logging.getLevelNamesMapping()[level.upper()]
    structlog.configure(
        processors=[limiter, *shared, renderer],
        wrapper_class=structlog.make_filtering_bound_logger(level_number),
        logger_factory=lambda *_: _Writer(sys.stderr),
    )
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: limiter.admit((record.name, record.lineno), None) is not None)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=shared)
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # The link reports every connection fault itself, once and with its cause.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)
    # Its report of a malformed request quotes the request, which may hold the token.
    logging.getLogger("aiohttp.server").setLevel(logging.CRITICAL)


class _Writer(structlog.WriteLogger):
    def msg(self, message: str) -> None:
        with contextlib.suppress(OSError):  # A full disk must not stop control.
            super().msg(message)

    debug = info = warning = error = exception = critical = msg


class Limiter:
    """Lines about one thing: 20, then one in 30 s. Lines of one event: 500, then one a second.

    The next that gets through says how many were left out.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._kinds: dict[Hashable, Allowance] = {}
        self._events: dict[Hashable, Allowance] = {}
        self._left_out: Counter[Hashable] = Counter()

    def __call__(self, _logger: object, _level: str, line: EventDict) -> EventDict:
        if line["event"] in _ALWAYS:
            return line
        left_out = self.admit(line["event"], tuple(map(line.get, _ABOUT)))
        if left_out is None:
            raise structlog.DropEvent
        return {**line, "left_out": left_out} if left_out else line

    def admit(self, event: Hashable, about: Hashable) -> int | None:
        """How many of the event were left out before this line, or None if it is too."""
        if len(self._kinds) >= _MOST_KINDS:
            self._kinds.clear()
        kind = self._kinds.setdefault((event, about), Allowance(20, 1 / 30, self._clock))
        if kind.take() and self._events.setdefault(event, Allowance(500, 1, self._clock)).take():
            return self._left_out.pop(event, 0)
        self._left_out[event] += 1
        return None


class Throttle:
    """Lets each kind of log line through once in a while, so that a flood cannot fill a disk."""

    def __init__(self, every_s: float = 60.0, clock: Callable[[], float] = time.monotonic) -> None:
        self._every_s = every_s
        self._clock = clock
        self._last_s: dict[Hashable, float] = {}

    def allows(self, kind: Hashable) -> bool:
        now_s = self._clock()
        if kind in self._last_s and now_s - self._last_s[kind] < self._every_s:
            return False
        self._last_s[kind] = now_s
        return True
