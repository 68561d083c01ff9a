"""`--from` and `--to`, for the commands that look back."""

import math
from datetime import UTC, datetime, tzinfo
from typing import Annotated, NamedTuple

import typer

from agc.errors import Findings
from agc.formats.timestamps import unix_seconds

FromOption = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="RFC 3339 or Unix seconds.")
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="Up to this time, but not at it.")
]


class Period(NamedTuple):
    """It leaves out its end, so that one period after another counts nothing twice."""

    from_ts: float
    to_ts: float


ALL_TIME = Period(-math.inf, math.inf)


def parse_period(
    start: str | None, end: str | None, findings: Findings, zone: tzinfo | None = None
) -> Period:
    """Without `zone`, a time needs its offset."""

    def instant(text: str | None, option: str, default: float) -> float:
        try:
            return default if text is None else unix_seconds(text, zone)
        except ValueError as error:
            findings.fault(option, str(error), "write 2026-03-01T14:00:00Z")
            return default

    period = Period(instant(start, "--from", -math.inf), instant(end, "--to", math.inf))
    if period.to_ts <= period.from_ts:
        findings.fault("--to", "it is not after --from", "give the earlier time first")
    return period


def clock_time(ts: float) -> str:
    try:
        return f"{datetime.fromtimestamp(ts, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (ValueError, OverflowError, OSError):
        return f"{ts:g}"
