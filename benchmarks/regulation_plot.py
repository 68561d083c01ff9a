"""RMS ACE against setpoint travel, a panel for each system."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from benchmarks.frontier import frontier

_GREY, _BLUE = "#777777", "#0b5cad"


def draw(results: dict, default: float, path: Path) -> None:
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    *panels, key = figure.subplots(2, 3).ravel()
    for axes, (name, (pis, ours)) in zip(panels, results.items(), strict=True):
        points = [outcome.point for outcome in pis.values()]
        axes.loglog(*zip(*points, strict=True), ".", color="#bbbbbb", label="PI tunings")
        axes.plot(*zip(*frontier(points), strict=True), color=_GREY, label="Best PI")
        curve = zip(*(outcome.point for outcome in ours.values()), strict=True)
        axes.plot(*curve, "o-", color=_BLUE, ms=4, label="Predictive, tightness 0 to 1")
        axes.plot(*ours[default].point, "*", color=_BLUE, ms=15, label="Predictive, default")
        axes.set(title=name, xlabel="Setpoint travel, MW/h", ylabel="RMS ACE, MW")
        for axis, marks in ((axes.xaxis, (1, 2, 5)), (axes.yaxis, (1, 1.5, 2, 3, 5, 7))):
            axis.set_major_locator(LogLocator(subs=marks))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
        axes.grid(color="#eeeeee")
    key.axis("off")
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.savefig(path, dpi=90)
