"""A study as one picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agc.model.arrays import Floats
from simulator.scenario import Scenario
from simulator.study import Recording

MOST_AREAS = 6
MOST_UNITS = 6


def save_plot(recording: Recording, scenario: Scenario, path: Path) -> None:
    system = recording.system
    shown = range(min(len(system.areas), MOST_AREAS))
    elapsed_s = recording.ts - recording.ts[0]
    unit_s, unit_name = (3600, "hours") if elapsed_s[-1] > 3 * 3600 else (60, "minutes")
    time = elapsed_s / unit_s

    trading = bool(np.ptp(recording.schedule_mw, axis=0).any())
    branches = recording.branches.scores()
    panels = 4 + trading + bool(branches) + len(shown) + bool(system.reservoirs)
    figure = Figure(figsize=(11, 1.7 * panels), dpi=110, layout="constrained")
    axes = figure.subplots(panels, sharex=True)
    frequency, ace, load, price, *fleets = axes
    export = fleets.pop(0) if trading else None
    if system.reservoirs:
        _plot_water(fleets.pop(), recording, unit_s)
    if branches:
        loading = fleets.pop(0)
        for colour, name in enumerate(list(branches)[:MOST_UNITS], start=3):
            loading.plot(
                time, 100 * recording.branches.loadings[name], f"C{colour}", linewidth=1, label=name
            )
        loading.axhline(100, color="0.3", linewidth=0.8)
        loading.set_ylabel("Loading (% of rating)")
        _legend(loading, "once above 80%")
    for index in shown:
        style = {"label": _plain(system.areas[index].name), "color": f"C{index}", "linewidth": 0.9}
        frequency.plot(time, recording.frequency_hz[:, index], **style)
        ace.plot(time, recording.ace_mw(index), **style)
        load.plot(time, recording.load_mw[:, index], **style)
        price.plot(time, recording.price[:, index], **style)
        if export:
            export.plot(time, recording.export_mw[:, index], **style)
            export.plot(time, recording.schedule_mw[:, index], f"C{index}--", linewidth=0.7)
        _plot_fleet(fleets[index], time, recording, index)
    frequency.set_ylabel("Frequency (Hz)")
    ace.set_ylabel("Reporting ACE (MW)")
    load.set_ylabel("Load (MW)")
    price.set_ylabel("Lambda (per MWh)")
    _legend(frequency, "Area")
    if export:
        export.set_ylabel("Export (MW)")
        _legend(export, "schedules dashed")

    happenings = [h for h in scenario.timeline if h.at_s <= elapsed_s[-1]]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.margins(x=0)
        panel.ticklabel_format(axis="y", useOffset=False)
        for happening in happenings:
            panel.axvline(happening.at_s / unit_s, color="0.4", linewidth=0.7, linestyle=":")
    for number, happening in enumerate(happenings[:12]):
        frequency.annotate(
            _plain(str(happening)),
            (happening.at_s / unit_s, 1),
            xycoords=("data", "axes fraction"),
            xytext=(0, 3 + 9 * (number % 4)),
            textcoords="offset points",
            fontsize=7,
        )
    axes[-1].set_xlabel(f"Time ({unit_name})")
    part = f", first {MOST_AREAS} areas" if len(system.areas) > MOST_AREAS else ""
    figure.suptitle(_plain(system.name) + part)
    figure.align_ylabels()
    figure.savefig(path)


def _plot_fleet(panel: Axes, time: Floats, recording: Recording, index: int) -> None:
    system = recording.system
    area = system.areas[index].name
    own = [row for row, unit in enumerate(system.units) if unit.area == area]
    busiest = sorted(own, key=lambda row: -np.ptp(recording.output_mw[:, row]))[:MOST_UNITS]
    for colour, row in enumerate(sorted(busiest), start=3):
        name = _plain(system.units[row].name)
        panel.plot(time, recording.output_mw[:, row], f"C{colour}", linewidth=1, label=name)
        panel.plot(time, recording.setpoint_mw[:, row], f"C{colour}--", linewidth=0.7)
    panel.fill_between(
        time, 0, 1, where=recording.holding[:, index].tolist(), color="0.85", linewidth=0,
        transform=panel.get_xaxis_transform(),
    )  # fmt: skip
    panel.set_ylabel(f"Area {_plain(area)} (MW)")
    which = f"{MOST_UNITS} busiest of {len(own)}; " if len(own) > MOST_UNITS else ""
    _legend(
        panel,
        f"{which}setpoints dashed" + (", holding grey" * recording.holding[:, index].any().item()),
    )


def _plot_water(panel: Axes, recording: Recording, unit_s: float) -> None:
    record = recording.plans
    time = (np.array(record.ts) - recording.ts[0]) / unit_s
    true, planned = (np.array(hm3) - record.hm3[0] for hm3 in (record.hm3, record.planned_hm3))
    for row, lake in enumerate(recording.system.reservoirs[:MOST_UNITS]):
        panel.plot(time, true[:, row], f"C{row}", linewidth=1, label=_plain(lake.name))
        panel.plot(time, planned[:, row], f"C{row}--", linewidth=0.7)
    panel.set_ylabel("Stored since\nthe start (hm³)")
    _legend(panel, "plans dashed")


def _legend(panel: Axes, title: str) -> None:
    panel.legend(
        title=title, loc="upper left", bbox_to_anchor=(1, 1), alignment="left", frameon=False,
        fontsize=8, title_fontsize=7, labelspacing=0.3,
    )  # fmt: skip


def _plain(text: str) -> str:
    return text.replace("$", r"\$")
