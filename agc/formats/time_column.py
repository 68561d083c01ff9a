"""A long column of times, as historians and spreadsheets write them."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from enum import StrEnum
from functools import cache

import numpy as np

from agc.errors import Fault, Findings, InputError
from agc.formats.timestamps import MILLISECONDS_FROM
from agc.model.arrays import Flags, Floats

_DAY_S = 86_400.0
_YEARS_TS = (-2e9, 2e11)
_SPREADSHEET_EPOCH_DAYS = 25_569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(r"(?:(.*?)[T ,]+)?(\d\d?:\d\d.*)")
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([AP])\.?M\.?)? ?"
    r"(Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


@dataclass(frozen=True)
class Calendar:
    """What the cells may leave unsaid."""

    zone: tzinfo | None = None
    order: DateOrder | None = None


def numeric_times(numbers: Floats, findings: Findings, calendar: Calendar) -> Floats:
    """From seconds, Unix milliseconds or a spreadsheet's days. NaN where it is none of them."""
    known = numbers[~np.isnan(numbers)]
    if not known.size:
        return numbers
    middle, step = np.median(known), np.median(np.diff(np.unique(known))) if np.ptp(known) else 1
    if 30_000 < middle < 80_000 and step < 0.011:
        findings.note("reading the times as a spreadsheet's days since 1900")
        ts = ((numbers - _SPREADSHEET_EPOCH_DAYS) * _DAY_S).round(2)
        return _placed(ts, ~np.isnan(ts), findings, calendar)
    ts = numbers if middle < MILLISECONDS_FROM else numbers / 1000
    return np.where((ts > _YEARS_TS[0]) & (ts < _YEARS_TS[1]), ts, np.nan)


def written_times(
    cells: list[str], place_of: Callable[[int], str], findings: Findings, calendar: Calendar
) -> Floats:
    """NaN where a cell is no time."""
    with contextlib.suppress(ValueError):
        return _placed(*_iso_times(cells), findings, calendar)
    dates: dict[str | None, int] = {}
    days, clocks, read_clock = [], [], cache(_clock_s)
    for cell in cells:
        # A spreadsheet leaves out the time at midnight.
        date, clock = found.groups() if (found := _STAMP.fullmatch(cell)) else (cell, "0:00")
        days.append(dates.setdefault(date, len(dates)))
        clocks.append(read_clock(clock))
    clock_s, offset_s = np.array(clocks).T
    if None in dates and not any(re.search(r"\d", date or "") for date in dates):
        findings.note("the times have no date: taking them to start on 1 January 1970")
        midnights = np.cumsum(np.diff(clock_s, prepend=clock_s[0]) < -_DAY_S / 2)
        return np.where(np.array(days) == dates[None], clock_s + midnights * _DAY_S, np.nan)
    order = calendar.order or _order_of(dates, lambda day: place_of(days.index(day)))
    ts = np.array([_midnight_ts(date or "", order) for date in dates])[days] + clock_s
    return _placed(ts - np.nan_to_num(offset_s), np.isnan(offset_s), findings, calendar)


def _iso_times(cells: list[str]) -> tuple[Floats, Flags]:
    """The quick way, for the usual form. Also tells which have no offset."""
    moments, epoch = list(map(datetime.fromisoformat, cells)), datetime.fromisoformat("1970-01-01")
    ts = [each.timestamp() if each.tzinfo else (each - epoch).total_seconds() for each in moments]
    return np.array(ts), np.array([each.tzinfo is None for each in moments])


def _clock_s(text: str) -> tuple[float, float]:
    """Since midnight, and the offset from UTC, which is NaN if there is none."""
    if not (found := _CLOCK.fullmatch(text)) or int(found[1]) > (12 if found[4] else 24):
        return math.nan, math.nan
    hour, minute, second, half, utc, sign, offset_h, offset_min = found.groups()
    hours = int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour)
    clock_s = hours * 3600 + int(minute) * 60 + float((second or "0").replace(",", "."))
    if sign:
        return clock_s, int(f"{sign}1") * (int(offset_h) * 3600 + int(offset_min or 0) * 60)
    return clock_s, 0.0 if utc else math.nan


def _order_of(dates: dict[str | None, int], place_of: Callable[[int], str]) -> DateOrder:
    """The order that reads more of the dates. Points between the numbers mean day first."""
    day_first, month_first = (
        np.array([_midnight_ts(date or "", order) for date in dates]) for order in DateOrder
    )
    lead = np.isnan(month_first).sum() - np.isnan(day_first).sum()
    differ = np.flatnonzero(np.abs(day_first - month_first) > 0).tolist()
    if not lead and differ and "." not in (date := str([*dates][differ[0]])):
        cause = f'"{date}" may have the day or the month first'
        raise InputError(Fault(place_of(differ[0]), cause, "give --date-order dmy or mdy"))
    return DateOrder.MDY if lead < 0 else DateOrder.DMY


def _midnight_ts(date: str, order: DateOrder) -> float:
    """In UTC. NaN if it is no date."""
    fields = re.findall(r"\d+", date)
    words = re.findall(r"([a-z]{3})[a-z]*", date.lower())
    named = [_MONTHS.index(word) + 1 for word in words if word in _MONTHS]
    if len(fields) == 1 and len(date) == 8:
        fields = [date[:4], date[4:6], date[6:]]
    if len(fields) + len(named) != 3 or len(named) > 1:
        return math.nan
    if named:
        fields.insert(int(len(fields[0]) == 4 or order is DateOrder.DMY), str(named[0]))
    first, second, third = map(int, fields)
    if len(fields[0]) == 4:
        year, month, day = first, second, third
    else:
        year = third + 2000 * (third < 100)
        day, month = (first, second) if order is DateOrder.DMY else (second, first)
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return math.nan


def _placed(ts: Floats, local: Flags, findings: Findings, calendar: Calendar) -> Floats:
    """Moves the local times, which were read as UTC, to the calendar's zone."""
    ts = np.where((ts > _YEARS_TS[0]) & (ts < _YEARS_TS[1]), ts, np.nan)
    local = local & ~np.isnan(ts)
    if not local.any():
        return ts
    if calendar.zone is None:
        findings.note("the times have no UTC offset: reading them as UTC (see --zone)")
        return ts
    local_ts = ts[local]
    # Clocks change only on a quarter-hour.
    quarters, quarter = np.unique(local_ts // 900, return_inverse=True)
    first_s, second_s = np.array([_offsets_s(900 * q, calendar.zone) for q in quarters])[quarter].T
    # In the hour that comes twice, the second pass starts where the time steps back.
    repeated, again = first_s > second_s, np.zeros(len(local_ts), dtype=bool)
    for day in np.unique(local_ts[repeated] // _DAY_S):
        rows = np.flatnonzero(repeated & (local_ts // _DAY_S == day))
        steps_s = np.diff(local_ts[rows], prepend=local_ts[rows[0]])
        newest_first = local_ts[0] > local_ts[-1]
        again[rows] = (np.cumsum(steps_s * (1 - 2 * newest_first) < -900) % 2 == 1) != newest_first
    ts[local] -= np.where(again, second_s, first_s)
    return ts


def _offsets_s(local_ts: float, zone: tzinfo) -> list[float]:
    moment = datetime.fromtimestamp(local_ts, UTC)
    return [local_ts - moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]
