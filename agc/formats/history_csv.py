"""The daemon's history as CSV: comments with each area's terms and units, then its samples.

An area whose terms have changed has a comment for each former set, whose `until_ts` is the time of
the last sample taken under it. The latest terms come last, and have no `until_ts`.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from agc.errors import Findings
from agc.formats.scoring_toml import read_scoring
from agc.formats.toml_table import open_mapping
from agc.model.record import COLUMNS, Samples, UnitTotals
from agc.model.scoring import Terms
from agc.model.terms_history import FormerTerms, TermsHistory

ROUTE = "/history.csv"
_TITLE = "# agc history of "
_LINES_A_PIECE = 100
# Names hold no slash, colon or comma, so these lines need no quotes and survive a spreadsheet.
_COMMENT = re.compile(r"# ([^/:]+)(?:/([^/:]+))?:((?: \w+=[^ =]+)+)")


@dataclass(frozen=True)
class AreaHistory:
    terms: Terms
    units: Mapping[str, UnitTotals]
    pieces: Iterable[Samples]
    former_terms: Sequence[FormerTerms] = ()


@dataclass
class Preamble:
    name: str | None = None
    terms: dict[str, TermsHistory] = field(default_factory=dict)
    units: dict[str, dict[str, UnitTotals]] = field(default_factory=dict)


def history_text(name: str, areas: Mapping[str, AreaHistory]) -> Iterator[str]:
    """In pieces so small that a server can attend to its cycle between them."""
    lines = _lines(name, areas)
    while piece := "".join(islice(lines, _LINES_A_PIECE)):
        yield piece


def _lines(name: str, areas: Mapping[str, AreaHistory]) -> Iterator[str]:
    yield _TITLE + re.sub(r'[\s,;|"]+', " ", name) + "\n"
    for area, history in areas.items():
        for former in history.former_terms:
            yield _comment(area, {"until_ts": former.until_ts} | former.terms.as_settings())
        yield _comment(area, history.terms.as_settings())
        for unit, totals in history.units.items():
            yield _comment(f"{area}/{unit}", totals._asdict())
    yield ",".join(["time", "area", *COLUMNS[1:]]) + "\n"
    for area, history in areas.items():
        for piece in history.pieces:
            for ts, *values in zip(*(column.tolist() for column in piece.columns()), strict=True):
                # Every digit is kept, so that a report equals the live scores.
                cells = ",".join(map(repr, values)).replace("nan", "")
                yield f"{ts!r},{area},{cells}\n"


def _comment(subject: str, values: Mapping[str, float | None]) -> str:
    pairs = (f"{key}={value}" for key, value in values.items() if value is not None)
    return f"# {subject}: {' '.join(pairs)}\n"


def read_preamble(lines: Sequence[str], source: str, findings: Findings) -> Preamble:
    """From the lines above the header. It is empty for a file that is not the daemon's."""
    preamble = Preamble()
    periods: dict[str, dict[float, Terms]] = {}
    for number, padded in enumerate(lines, 1):
        line = padded.strip(' \t",;|')
        if line.startswith(_TITLE):
            preamble.name = line.removeprefix(_TITLE)
        elif preamble.name and (found := _COMMENT.fullmatch(line)):
            area, unit, text = found.groups()
            values = {key: _number(value) for key, value in re.findall(r"(\w+)=(\S+)", text)}
            place = f"{source}:{number}"
            if unit:
                table = open_mapping(values, place, findings)
                travel_mw = table.number("travel_mw", least=0)
                totals = UnitTotals(travel_mw, table.whole_number("reversals", least=0) or 0)
                preamble.units.setdefault(area, {})[unit] = totals
            else:
                until_ts = open_mapping(values, place, findings).number("until_ts", math.inf)
                periods.setdefault(area, {})[until_ts] = _terms(values, place, findings)
    for area, by_end in periods.items():
        *former, last = (FormerTerms(by_end[ts], ts) for ts in sorted(by_end))
        preamble.terms[area] = TermsHistory(last.terms, tuple(former))
    return preamble


def _terms(values: Mapping[str, float | str], place: str, findings: Findings) -> Terms:
    table = open_mapping(values, place, findings)
    # Keys that a later version adds are passed over.
    scoring = {key: values[key] for key in vars(Terms.scoring) if key in values}
    return Terms(
        table.number("bias_mw_per_tenth_hz", most=0),
        table.number("epsilon1_hz", above=0),
        table.number("scan_s", above=0),
        read_scoring(open_mapping(scoring, place, findings)),
    )


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
