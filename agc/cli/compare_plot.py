"""A comparison of rules as one picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from agc.dispatch.rules import RULES, Comparison

_MARKERS = "os^Dv*"


def save_plot(comparison: Comparison, name: str, by_cost: bool, path: Path) -> None:
    figure = Figure(figsize=(9, 6.5), dpi=110, layout="constrained")
    # The two kinds of rule differ by orders of magnitude, so each has a scale of its own.
    loading, losses = figure.subplots(2, sharex=True)
    exact = comparison.totals["exact"]
    for number, rule in enumerate(list(RULES)[1:]):
        extra_pct = (comparison.totals[rule] - exact) / np.where(exact, np.abs(exact), np.nan) * 100
        (losses if number < 3 else loading).plot(
            comparison.loads_mw,
            extra_pct.round(8),
            f"C{number}{_MARKERS[number]}-",
            markersize=4,
            markevery=max(len(exact) // 25, 1),
            label=RULES[rule],
        )
    for panel, title in ((loading, "Loading rules"), (losses, "Treatments of losses")):
        panel.set_title(title, loc="left", fontsize=10)
        panel.set_ylabel(f"Extra {'cost' if by_cost else 'loss'} over exact (%)")
        panel.grid(alpha=0.25)
        panel.legend(frameon=False, fontsize=9)
    losses.set_xlabel("Load (MW)")
    figure.suptitle(name, parse_math=False)
    figure.savefig(path)
