"""A report as one page that needs no other file."""

import base64
from collections.abc import Iterator, Sequence
from html import escape

from agc.cli.report_plots import plots
from agc.cli.report_tables import (
    DISCLAIMER,
    MET,
    MISSED,
    ScoredArea,
    Section,
    period,
    sections,
    terms_text,
)
from agc.version import __version__

_OPEN_ROWS = 20
"""A longer table starts folded."""
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2939; background: #fff;
  max-width: 960px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; margin-bottom: .3rem }
h2 { border-top: 2px solid #1d2939; margin: 2.5rem 0 0; padding-top: .8rem }
p, ul, figcaption { color: #475467; margin: .3rem 0 }
nav a { color: #2563a8; margin-right: 1rem }
details { margin: 1.3rem 0; overflow-x: auto }
summary { font-weight: 600; cursor: pointer }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: left; border-bottom: 1px solid #e4e7ec }
th { color: #475467; font-size: .85rem }
.number { text-align: right }
.met { color: #067647; font-weight: 600 }
.missed { color: #b42318; font-weight: 600 }
figure { margin: 1.5rem 0; break-inside: avoid }
img { width: 100% }
</style>"""


def page(name: str, areas: Sequence[ScoredArea], notes: Sequence[str]) -> str:
    title = f"Control performance: {escape(name)}"
    parts = [_HEAD, f"<title>{title}</title>", f"<h1>{title}</h1>", f"<p>{DISCLAIMER}</p>"]
    if notes:
        parts += ["<ul>", *(f"<li>{escape(note)}</li>" for note in notes), "</ul>"]
    if len(areas) > 1:
        links = (f'<a href="#area{i}">{escape(area.name)}</a>' for i, area in enumerate(areas))
        parts += ["<nav>", *links, "</nav>"]
    for index, area in enumerate(areas):
        parts += [f'<h2 id="area{index}">{escape(area.name)}</h2>', *_area(area)]
    return "\n".join([*parts, f"<p>Made by agc {__version__}.</p>", "</html>\n"])


def _area(area: ScoredArea) -> Iterator[str]:
    yield f"<p>{period(area)}.<br>{escape(terms_text(area))}</p>"
    yield from map(_table, sections(area))
    for caption, png in plots(area):
        image = (
            f'<img alt="{caption}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        )
        yield f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _table(section: Section) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = [
            "number"
            if i >= section.text_columns
            else cell
            if i and cell in (MET, MISSED)
            else "text"
            for i, cell in enumerate(cells)
        ]
        pairs = zip(kinds, map(escape, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{kind}">{text}</{tag}>' for kind, text in pairs)

    folded = len(section.rows) > _OPEN_ROWS
    title = f"{section.title} ({len(section.rows):,})" if folded else section.title
    rows = "\n".join([row("th", section.headings), *(row("td", cells) for cells in section.rows)])
    return (
        f"<details{'' if folded else ' open'}><summary>{title}</summary>"
        f"<table>\n{rows}\n</table></details>"
    )
