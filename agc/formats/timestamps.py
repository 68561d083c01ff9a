"""Timestamps as people and programs write them."""

import math
import re
from datetime import UTC, datetime, tzinfo

# As seconds this is the year 5138, and as milliseconds 1973.
MILLISECONDS_FROM = 1e11
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]+(\d\d?)(:.*))?")


class NoOffset(ValueError):
    """A clock time that names no zone."""

    def __init__(self, as_utc_s: float, cause: str = "it has no UTC offset") -> None:
        super().__init__(cause)
        self.as_utc_s = as_utc_s


def unix_seconds(value: object, zone: tzinfo | None = None) -> float:
    """From Unix seconds, Unix milliseconds or RFC 3339. Anything else is a `ValueError`.

    A time with no offset is taken to be in `zone`, if there is one.
    """
    if isinstance(value, datetime):
        return value.timestamp() if value.tzinfo else _in_zone(value, zone)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("it is neither a number nor text")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    except ValueError:
        return unix_seconds(_parse(str(value)), zone)
    if not abs(number) < MILLISECONDS_FROM * 1000:
        raise ValueError("it is neither Unix seconds nor milliseconds")
    return number / 1000 if abs(number) >= MILLISECONDS_FROM else number


def _in_zone(local: datetime, zone: tzinfo | None) -> float:
    as_utc_s = local.replace(tzinfo=UTC).timestamp()
    if zone is None:
        raise NoOffset(as_utc_s)
    first, second = (local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first != second:
        raise NoOffset(
            as_utc_s, f"clocks in {zone} {'repeat' if first < second else 'skip'} that time"
        )
    return first


def _parse(text: str) -> datetime:
    text = re.sub(r"\s*(UTC|GMT)$", "Z", text.strip().upper())
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, hour, rest = found.groups()
        text = f"{year}-{month:0>2}-{day:0>2}T{hour or '':0>2}{rest or ':00'}"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("it is not a year-first date and time") from None
