"""What a system file says of interchange: transactions, dynamic transfers, peak hours and time."""

from collections.abc import Sequence
from datetime import date, datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from agc.errors import Findings, nearest, suggest
from agc.formats.toml_table import Table
from agc.formats.transactions_csv import read_transactions
from agc.model.interchange import PeakHours, TimeCorrection, Transaction, Transfer
from agc.model.system import OUTSIDE

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def read_zone(top: Table) -> tzinfo | None:
    if not (name := top.text("time_zone", "")):
        return None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        match = nearest(name, available_timezones())
        remedy = f'did you mean "{match}"?' if match else 'give one like "Europe/Lisbon"'
        top.fault("time_zone", f'there is no time zone "{name}"', remedy)
        return None


def read_peak_hours(top: Table, zone: tzinfo | None) -> PeakHours:
    table = top.table("on_peak")
    table.allow("hours", "days", "holidays")
    hours = table.numbers("hours") or list(map(float, PeakHours.hours))
    if len(hours) != 2 or not 0 <= hours[0] <= hours[1] <= 24 or any(hour % 1 for hour in hours):
        table.fault("hours", "hours is not a start and an end", "give whole hours, as in [6, 22]")
    names, weekdays = table.texts("days"), set()
    for name in _DAYS[:6] if names is None else names:
        if (day := name[:3].casefold()) in _DAYS:
            weekdays.add(_DAYS.index(day))
        else:
            table.fault("days", f'"{name}" is not a day', suggest(name, _DAYS))
    holidays = table.raw("holidays") or []
    if not (
        isinstance(holidays, list)
        and all(isinstance(d, date) and not isinstance(d, datetime) for d in holidays)
    ):
        table.fault(
            "holidays", "holidays is not a list of dates", "write [2027-01-01], with no quotes"
        )
        holidays = []
    span = int(hours[0]), int(hours[-1])
    return PeakHours(zone or PeakHours.zone, span, frozenset(weekdays), frozenset(holidays))


def read_time_correction(top: Table) -> TimeCorrection | None:
    if "time_correction" not in top:
        return None
    table = top.table("time_correction")
    table.allow("start_s", "stop_s", "offset_hz")
    start_s, stop_s = table.number("start_s", 10.0, above=0), table.number("stop_s", 0.0, least=0)
    if stop_s >= start_s:
        table.fault("stop_s", "a correction would stop before it starts", "keep it below start_s")
    return TimeCorrection(
        start_s, stop_s, table.number("offset_hz", TimeCorrection.offset_hz, above=0, most=0.2)
    )


def read_ends(table: Table, areas: Sequence[str]) -> tuple[str, str]:
    start, end = (table.reference(key, [*areas, OUTSIDE], "area") for key in ("from", "to"))
    if start and start == end:
        table.fault("to", f'both ends are "{start}"', "give two different areas")
    return start, end


def read_transfers(top: Table, areas: Sequence[str]) -> tuple[Transfer, ...]:
    transfers = []
    for key in ("dynamic_schedule", "pseudo_tie"):
        for table in top.tables(key):
            table.allow("name", "from", "to", "limit_mw")
            limit_mw = table.optional_number("limit_mw", above=0)
            transfers.append(
                Transfer(table.name(), *read_ends(table, areas), key == "pseudo_tie", limit_mw)
            )
    return tuple(transfers)


def read_transactions_file(
    top: Table, folder: Path, areas: Sequence[str], zone: tzinfo | None, findings: Findings
) -> tuple[Transaction, ...]:
    if name := top.text("transactions", ""):
        with findings.gathering():
            return read_transactions(folder / name, areas, zone, findings)
    return ()
