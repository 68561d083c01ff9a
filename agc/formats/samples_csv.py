"""CSV of time, ACE and frequency: the daemon's history, or anybody's export."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from agc.errors import Fault, Findings, InputError, listing, suggest
from agc.formats.csv_table import CsvCells
from agc.formats.history_csv import Preamble, read_preamble
from agc.formats.sample_columns import find_heading, match_columns
from agc.formats.time_column import Calendar, numeric_times, written_times
from agc.model.arrays import Floats, Indices
from agc.model.record import COLUMNS, Samples

_NUMBER = re.compile(r"[-+]?(\d{1,3}([.,' ]\d{3})+|\d*)([.,]\d*)?([eE][-+]?\d+)?")
_MOST_FAULTS = 5
_USUAL_HZ = (50.0, 60.0)
_PLAUSIBLE = 0.1
"""The share by which frequency may differ from its median. A dead meter reads 0."""
_MOST_REPEATS = 0.1
"""The share of rows that may repeat the time above with other values, as rounding makes them."""


@dataclass(frozen=True)
class SampleFile:
    preamble: Preamble
    areas: dict[str, Samples]
    """A file with no `area` column has one, whose name is empty."""


def read_samples(
    text: str,
    source: str,
    named: Mapping[str, str],
    calendar: Calendar,
    findings: Findings,
    area: str | None = None,
    period_ts: tuple[float, float] = (-np.inf, np.inf),
) -> SampleFile:
    """`named` gives the headings that the user chose, by the names of `Samples`.

    Of a file that names its areas, only `area` is read, if there is one. Every sample is
    returned, but the notes count invalid ones within `period_ts` alone.
    """
    lines = text.split("\n")
    heading = find_heading(lines, named, source)
    preamble = read_preamble(lines[: heading.line], source, findings)
    table = CsvCells(source, lines, heading, findings)
    del lines
    columns = match_columns(table, named, findings)
    if not len(table):
        remedy = "wait for the daemon's first cycle" if preamble.name else "add some"
        raise InputError(Fault(source, "there are no rows below the header", remedy))

    ts = _times(table, columns, calendar, findings)
    groups = _rows_by_area(table, columns.get("area"), np.flatnonzero(~np.isnan(ts)))
    if area and "" not in groups:
        if area not in groups:
            raise InputError(
                Fault("--area", f'{source} has no area "{area}"', suggest(area, groups))
            )
        groups = {area: groups[area]}
    values = {
        name: table.numbers(columns[name], "Hz" if name.endswith("_hz") else "MW")
        for name in COLUMNS[1:]
        if name in columns
    }
    samples, used = Samples.of(ts, **values), np.concatenate([*groups.values()])
    if not preamble.name:  # The daemon has judged its own frequency.
        samples = replace(samples, frequency_hz=_plausible_hz(samples.frequency_hz))
    scored = used[(period_ts[0] <= ts[used]) & (ts[used] < period_ts[1])]
    for name, title in (("ace_mw", "ACE"), ("frequency_hz", "frequency")):
        lacking = np.isnan(getattr(samples, name))
        invalid = scored[lacking[scored]]
        if lacking[used].all() and not preamble.name:
            cause = f'"{table.header[columns[name]]}" holds no valid {title}'
            findings.fault(table.place, cause, "give plain numbers, in MW and Hz")
        elif invalid.size and preamble.name:  # A daemon's history has no lines to look up.
            first = datetime.fromtimestamp(ts[invalid].min(), UTC)
            findings.note(
                f"{len(invalid)} of {len(scored)} samples of {title} are invalid, the first at "
                f"{first:%Y-%m-%d %H:%M:%S} UTC"
            )
        elif invalid.size:
            findings.note(
                f"{len(invalid)} of {len(scored)} samples of {title} are invalid, the first at "
                f"{table.place_of(invalid.min())}: {_kinds(table.texts(columns[name]), invalid)}"
            )

    areas = {n: samples[_in_order(samples, rows, table, findings)] for n, rows in groups.items()}
    findings.raise_faults()
    return SampleFile(preamble, areas)


def usual_nominal_hz(frequency_hz: Floats) -> float | None:
    """50 or 60, if the samples are near either."""
    valid_hz = frequency_hz[~np.isnan(frequency_hz)]
    middle_hz = np.median(valid_hz) if valid_hz.size else 0.0
    return next((hz for hz in _USUAL_HZ if abs(middle_hz / hz - 1) < _PLAUSIBLE / 2), None)


def _plausible_hz(frequency_hz: Floats) -> Floats:
    running_hz = frequency_hz[frequency_hz > 1]
    middle_hz = np.median(running_hz) if running_hz.size else np.nan
    return np.where(np.abs(frequency_hz / middle_hz - 1) <= _PLAUSIBLE, frequency_hz, np.nan)


def _kinds(cells: list[str], rows: Indices) -> str:
    kinds = Counter(f'"{cells[row][:30]}"' if cells[row] else "blank" for row in rows.tolist())
    return listing((f"{count} {kind}" for kind, count in kinds.most_common()), most=4)


def _times(
    table: CsvCells, columns: Mapping[str, int], calendar: Calendar, findings: Findings
) -> Floats:
    """NaN for a row that is no sample, such as one of units or of totals."""
    cells = table.texts(columns["ts"])
    probe = [cell for cell in cells[:: len(cells) // 100 + 1] if re.search(r"\d", cell)]
    if 2 * sum(bool(_NUMBER.fullmatch(c)) for c in probe) > len(probe):
        ts = numeric_times(table.numbers(columns["ts"]), findings, calendar)
    else:
        if "date" in columns and any(re.match(r"\d\d?:", cell) for cell in probe):
            cells = list(map(" ".join, zip(table.texts(columns["date"]), cells, strict=True)))
        ts = written_times(cells, table.place_of, findings, calendar)

    untimed = np.flatnonzero(np.isnan(ts))
    unread = [row for row in untimed.tolist() if re.search(r"\d", cells[row])]
    for row in (unread or ([0] if len(untimed) == len(ts) else []))[:_MOST_FAULTS]:
        others = f" (one of {len(unread)})" if len(unread) > _MOST_FAULTS else ""
        cause = f'cannot read the time "{cells[row]}"{others}'
        findings.fault(
            table.place_of(row), cause, "write it like 2020-07-20T14:05:00Z, or in seconds"
        )
    findings.raise_faults()
    if untimed.size:
        place = table.place_of(untimed[0])
        findings.note(f"leaving out the rows with no time, from {place}: {_kinds(cells, untimed)}")
    return ts


def _rows_by_area(table: CsvCells, column: int | None, rows: Indices) -> dict[str, Indices]:
    if column is None:
        return {"": rows}
    numbers: dict[str, int] = {}
    area = np.array([numbers.setdefault(name, len(numbers)) for name in table.texts(column)])[rows]
    groups = {name: rows[area == number] for name, number in numbers.items()}
    if len(groups.get("", ())) not in (0, len(rows)):
        raise InputError(Fault(table.place_of(groups[""][0]), "the row has no area", "fill it in"))
    return {name: own for name, own in groups.items() if own.size}


def _in_order(samples: Samples, rows: Indices, table: CsvCells, findings: Findings) -> Indices:
    """The rows by rising time, and of several with one time the last."""
    order = np.argsort(samples.ts[rows], kind="stable")
    if (np.diff(order) < 0).any():
        findings.note("the rows are not in order of time: sorting them")
    rows = rows[order]
    repeats = np.flatnonzero(np.diff(samples.ts[rows]) == 0)
    before, after = samples[rows[repeats]], samples[rows[repeats + 1]]
    same = np.isclose(before.ace_mw, after.ace_mw, rtol=0, equal_nan=True)
    same &= np.isclose(before.frequency_hz, after.frequency_hz, rtol=0, equal_nan=True)
    clashes = repeats[~same]
    distant = clashes[np.diff(order)[clashes] > 1]
    if distant.size or len(clashes) > _MOST_REPEATS * len(rows):
        earlier, later = (table.place_of(rows[[*distant, *clashes][0] + i]) for i in (0, 1))
        remedy = (
            "give --zone if the clocks went back, or an area column if these are several areas"
            if distant.size
            else "save the times with their seconds, or add an area column for several areas"
        )
        findings.fault(later, f"the time is that of {earlier}, with other values", remedy)
    elif repeats.size:
        place = table.place_of(rows[repeats[0] + 1])
        findings.note(f"repeated times, from {place}: leaving out {len(repeats)} of the rows")
    return np.delete(rows, repeats)
