"""A forecast as CSV. Each row holds from its time to the next, and the last as long again."""

from collections import Counter
from pathlib import Path

import numpy as np

from agc.errors import Findings, listing
from agc.formats.series_csv import read_series
from agc.model.plan import Forecast, Steps
from agc.model.system import System

_SHORTEST_S = 60.0


def read_forecast(path: Path, system: System, findings: Findings) -> Forecast:
    areas = [area.name for area in system.areas if not area.remote]
    names = {
        "load": areas,
        "reserve": areas,
        "unit": [unit.name for unit in system.units],
        "reservoir": [reservoir.name for reservoir in system.reservoirs],
    }
    meanings = {f"{kind}/{name}": (kind, name) for kind, own in names.items() for name in own}
    bare = [(kind, name) for kind in ("unit", "reservoir", "load") for name in names[kind]]
    meanings |= {name: (kind, name) for kind, name in bare}
    if len(areas) == 1:
        meanings = {
            key + mw: (key, areas[0]) for key in ("load", "reserve") for mw in ("", "_mw")
        } | meanings
    ratings_mw = {unit.name: unit.rating_mw for unit in system.units}
    uses = Counter(name for _, name in bare)

    series = read_series(path, list(meanings), findings)
    last_s = series.ts[-1] - series.ts[-2] if len(series.ts) > 1 else 3600.0
    edges_ts = np.append(series.ts, series.ts[-1] + last_s)
    if np.diff(edges_ts).min() < _SHORTEST_S:
        remedy = "write times like 2020-07-20T14:00:00Z, or in seconds"
        findings.fault(str(path), "its rows are under a minute apart", remedy)
    found: dict[str, dict[str, Steps]] = {kind: {} for kind in names}
    for heading, values in series.columns.items():
        kind, name = meanings[heading]
        if uses[heading] > 1:
            choices = " or ".join(f"{each}/{name}" for each, other in bare if other == name)
            findings.fault(str(path), f'the column "{heading}" is ambiguous', f"head it {choices}")
        elif name in found[kind]:
            findings.fault(str(path), f"{kind}/{name} has two columns", "keep one")
        elif kind != "load" and values.min() < 0:
            cause = f'"{heading}" is negative in row {values.argmin() + 1} below the header'
            findings.fault(str(path), cause, "give 0 or more")
        elif kind == "unit" and values.max() > 2 * ratings_mw[name] > 0:
            cause = f'"{heading}" reaches {values.max():g}, over twice the unit\'s rating'
            findings.fault(str(path), cause, "give MW")
        found[kind][name] = Steps(edges_ts, values)
    if lacking := [area for area in areas if area not in found["load"]]:
        findings.fault(
            str(path), f"it has no load for {listing(lacking)}", "add a column of that name"
        )
    findings.raise_faults()
    return Forecast(*found.values())
