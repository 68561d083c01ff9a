"""Logging: JSON lines, or readable text on a terminal."""

import logging
import sys
import time
from collections.abc import Callable, Hashable

import structlog
from structlog.typing import Processor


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
    structlog.configure(
        processors=[*shared, renderer],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: structlog.WriteLogger(sys.stderr),
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=shared)
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # The link reports every connection fault itself, once and with its cause.
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)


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
