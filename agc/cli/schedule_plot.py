"""A schedule as one picture."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agc.cli.schedule_output import labels
from agc.model.arrays import Floats
from agc.planning.day import Schedule

_MOST_SHOWN = 9


def save_plot(schedule: Schedule, path: Path) -> None:
    day, edges_h = schedule.day, schedule.day.edges_h
    stores = [
        (row, each.name, each.storage) for row, each in enumerate(day.resources) if each.storage
    ]
    heights = [2.4, 1.2, *[1.2] * (bool(day.ties) + bool(stores) + 2 * bool(day.lakes))]
    figure = Figure(figsize=(11, 1.3 * sum(heights) + 0.6), dpi=110, layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    panels = iter(axes)
    _stack(next(panels), schedule)
    _steps(next(panels), "Price (per MWh)", [d.area for d in day.demands], schedule.prices, edges_h)
    if day.ties:
        _steps(next(panels), "Ties (MW)", [tie.name for tie in day.ties], schedule.ties_mw, edges_h)
    if stores:
        panel = next(panels)
        for row, name, storage in stores[:_MOST_SHOWN]:
            panel.plot(edges_h, 100 * schedule.charge_mwh[row] / storage.energy_mwh, label=name)
        panel.set_ylabel("Charge (%)")
    if day.lakes:
        panel, names = next(panels), [lake.reservoir.name for lake in day.lakes]
        for name, hm3 in zip(names[:_MOST_SHOWN], schedule.hm3, strict=False):
            panel.plot(edges_h, hm3 - hm3[0], label=name)
        panel.set_ylabel("Stored since\nthe start (hm³)")
        _steps(next(panels), "Gamma (per hm³)", names, schedule.gammas, edges_h)
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.margins(x=0)
        panel.ticklabel_format(axis="y", useOffset=False)
        legend = panel.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
            reverse=panel is axes[0],
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    since = "" if day.start_ts is None else f" from {labels(day, '%Y-%m-%d %H:%M')[0]} UTC"
    axes[-1].set_xlabel(f"Hours{since}")
    figure.suptitle(
        f"{day.name}: cost {schedule.cost:,.0f}, gap {schedule.gap:.2%}", parse_math=False
    )
    figure.align_ylabels()
    figure.savefig(path)


def _steps(panel: Axes, title: str, names: list[str], rows: Floats, edges_h: Floats) -> None:
    for name, values in zip(names[:_MOST_SHOWN], rows.round(4), strict=False):
        panel.stairs(values, edges_h, baseline=None, label=name, linewidth=1.3)
    panel.set_ylabel(title)


def _stack(panel: Axes, schedule: Schedule) -> None:
    day = schedule.day
    above_mw, below_mw = np.zeros((2, day.periods))
    for number, (name, mw) in enumerate(_layers(schedule)):
        base_mw = np.where(mw < 0, below_mw, above_mw)
        style: dict[str, Any] = {"fill": True, "color": f"C{number}", "alpha": 0.75, "label": name}
        panel.stairs(base_mw + mw, day.edges_h, baseline=base_mw, **style)
        above_mw, below_mw = above_mw + np.maximum(mw, 0), below_mw + np.minimum(mw, 0)
    load_mw = np.sum([demand.load_mw for demand in day.demands], axis=0)
    panel.stairs(load_mw, day.edges_h, baseline=None, color="black", linewidth=1.2, label="load")
    panel.set_ylabel("Output (MW)")


def _layers(schedule: Schedule) -> Iterator[tuple[str, Floats]]:
    """The steadiest first. Many units are grouped by their part in the day."""
    resources, mw, on = schedule.day.resources, schedule.mw, schedule.on
    if len(resources) <= _MOST_SHOWN:
        order = np.argsort(-np.abs(mw).mean(axis=1) / np.maximum(np.abs(mw).max(axis=1), 1e-9))
        yield from ((resources[row].name, mw[row]) for row in order)
        return
    groups: dict[str, list[int]] = {
        name: [] for name in ("always on", "started or stopped", "hydro", "renewables", "batteries")
    }
    for row, each in enumerate(resources):
        thermal = "always on" if on[row].all() else "started or stopped"
        by_kind = {
            "hydro": "hydro",
            "battery": "batteries",
            "wind": "renewables",
            "solar": "renewables",
        }
        groups[by_kind.get(each.kind, thermal)] += [row] * bool(on[row].any())
    yield from (
        (f"{name} ({len(rows)})", mw[rows].sum(axis=0)) for name, rows in groups.items() if rows
    )
