"""`agc report`."""

from dataclasses import asdict, replace
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from agc.cli.options import SYSTEM_HELP, JsonOption
from agc.cli.output import announce, console, print_json, reporting_faults, table
from agc.cli.period import FromOption, ToOption, parse_period
from agc.cli.plots import check_drawing
from agc.cli.report_tables import (
    DISCLAIMER,
    ScoredArea,
    changes_of_terms,
    period,
    sections,
    terms_text,
)
from agc.cli.report_terms import Given, records_of
from agc.compliance.scorecard import score_spans
from agc.errors import Findings
from agc.formats.load import load_system
from agc.formats.samples_csv import read_samples
from agc.formats.time_column import Calendar, DateOrder
from agc.model.scoring import Terms

_MOST_ROWS = 20
_TERMS, _FILE = "Terms (a daemon's history has its own)", "Reading a CSV"


def _option(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def report(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A daemon's URL or state directory, or a CSV of time, ACE and frequency.",
        ),
    ],
    area: Annotated[str | None, _option("NAME", "Only this area.")] = None,
    start: FromOption = None,
    end: ToOption = None,
    html: Annotated[Path | None, _option("FILE", "Also write one page, with plots.")] = None,
    as_json: JsonOption = False,
    system: Annotated[str | None, _option("FILE", SYSTEM_HELP, _TERMS)] = None,
    bias: Annotated[float | None, _option("B", "In MW/0.1 Hz, negative.", _TERMS)] = None,
    epsilon1: Annotated[float | None, _option("HZ", "By default 0.018.", _TERMS)] = None,
    nominal: Annotated[float | None, _option("HZ", "By default 50 or 60.", _TERMS)] = None,
    disturbance: Annotated[float | None, _option("MW", "The least loss scored.", _TERMS)] = None,
    level1: Annotated[float | None, _option("MW", "ENTSO-E level 1.", _TERMS)] = None,
    level2: Annotated[float | None, _option("MW", "ENTSO-E level 2.", _TERMS)] = None,
    time_column: Annotated[str | None, _option("NAME", "Its heading.", _FILE)] = None,
    ace_column: Annotated[str | None, _option("NAME", "Its heading.", _FILE)] = None,
    frequency_column: Annotated[str | None, _option("NAME", "Its heading.", _FILE)] = None,
    zone: Annotated[str | None, _option("NAME", "Of times with no UTC offset.", _FILE)] = None,
    date_order: Annotated[
        DateOrder | None,
        typer.Option(case_sensitive=False, help="Of dates like 01/02/2024.", rich_help_panel=_FILE),
    ] = None,
    scan: Annotated[float | None, _option("S", "By default the median step.", _FILE)] = None,
) -> None:
    """Score control: CPS1, BAAL, recovery, ENTSO-E levels, unit travel and cost.

    Example: agc report http://127.0.0.1:9464 --html report.html
    """
    from agc.cli.report_source import source_text  # Loads urllib, which few commands need.

    with reporting_faults(as_json):
        findings = Findings()
        given = Given(None, area, bias, epsilon1, nominal, scan, disturbance, level1, level2)
        given.check(findings)
        calendar = Calendar(_zone(zone, findings), date_order)
        given = replace(given, period=parse_period(start, end, findings, calendar.zone or UTC))
        _check_page(html, source, findings)
        with findings.gathering():
            given = replace(given, system=load_system(system) if system else None)
        findings.raise_faults()

        headings = {"ts": time_column, "ace_mw": ace_column, "frequency_hz": frequency_column}
        named = {role: name for role, name in headings.items() if name}
        text = source_text(source, area, given.period, findings)
        file = read_samples(text, source, named, calendar, findings, area, given.period)
        records = records_of(file, given, findings)

    areas = [ScoredArea(n, each, score_spans(each.spans)) for n, each in records.items()]
    name = file.preamble.name or Path(source).name
    notes = list(dict.fromkeys([*findings.notes, *_notes(areas, given)]))
    announce(notes)
    if html:
        from agc.cli.report_html import page

        html.write_text(page(name, areas, notes), encoding="utf-8")
    if as_json:
        print_json({"name": name, "areas": {a.name: _result(a) for a in areas}, "notes": notes})
        return
    for each in areas:
        _print_area(each)
    console().print(DISCLAIMER + (f"\nThe page is in {html}." if html else ""))


def _zone(name: str | None, findings: Findings) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        findings.fault("--zone", f'"{name}" is not a time zone', "name one like Europe/Berlin")
        return None


def _check_page(path: Path | None, source: str, findings: Findings) -> None:
    if path is not None:
        check_drawing(path, "--html", findings)
        if path.suffix.lower() == ".csv" or path.resolve() == Path(source).resolve():
            findings.fault("--html", f"{path} is for samples", "give a file that ends in .html")


def _notes(areas: list[ScoredArea], given: Given) -> list[str]:
    notes = [note for note in given.system.notes if "bias" in note] if given.system else []
    for area in areas:
        name, record, scores = area
        notes += changes_of_terms(area)
        if scores.invalid_minutes > scores.valid_minutes and record.terms.scan_s <= 60:
            notes.append(
                f"most minutes of {name} lack half of their samples at one every "
                f"{record.terms.scan_s:g} s: if they come less often, give --scan"
            )
    return notes


def _result(area: ScoredArea) -> dict[str, Any]:
    ts = area.record.samples.ts
    periods = [
        {
            "start_ts": float(span.samples.ts[0]),
            "end_ts": float(span.samples.ts[-1]),
            "settings": _settings(span.terms),
        }
        for span in area.record.spans
    ]
    return {
        "start_ts": float(ts[0]),
        "end_ts": float(ts[-1]),
        **asdict(area.scores),
        "units": {name: totals._asdict() for name, totals in area.record.units.items()},
        "settings": _settings(area.record.terms),
        "periods": periods,
    }


def _settings(terms: Terms) -> dict[str, float | None]:
    resolved = {"disturbance_mw": terms.disturbance_mw, "reportable_mw": terms.reportable_mw}
    return terms.as_settings() | resolved


def _print_area(area: ScoredArea) -> None:
    out = console()
    out.print(f"{area.name}: {period(area)}", style="bold")
    out.print(terms_text(area), end="\n\n")
    for section in sections(area):
        grid = table(*section.headings, text_columns=section.text_columns)
        for row in section.rows[:_MOST_ROWS]:
            grid.add_row(*row)
        out.print(grid)
        if len(section.rows) > _MOST_ROWS:
            out.print(f"and {len(section.rows) - _MOST_ROWS} more: see --json or --html")
        out.print()
