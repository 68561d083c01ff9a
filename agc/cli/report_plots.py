"""A report's plots, as PNG."""

import io
from collections.abc import Iterator
from datetime import UTC

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agc.cli.report_tables import ScoredArea, time_text
from agc.cli.report_terms import Record
from agc.compliance.baal import beyond, limits_mw
from agc.compliance.clock_means import MINUTE_S, QUARTER_HOUR_S, Means
from agc.compliance.cps1 import PASS_PCT, compliance_factors_hz2, cps1_pct
from agc.compliance.recovery import Disturbance, Outcome
from agc.compliance.span_means import joined, minute_means, quarter_hour_means
from agc.model.arrays import Flags, Floats

_BLUE, _RED, _AMBER, _GREY = "#2563a8", "#c0392b", "#b9770e", "#667085"
_WIDTH_IN, _COLUMNS = 9.6, 1200
_MOST_DISTURBANCES = 6


def plots(area: ScoredArea) -> Iterator[tuple[str, bytes]]:
    """Each with its caption."""
    terms_changed = len(area.record.spans) > 1
    caption = "ACE and frequency. Dotted lines mark disturbances."
    if terms_changed:
        caption += " Dashed lines mark changes of terms."
    yield caption, _png(_trends(area))
    if area.scores.baal:
        caption = (
            "CPS1 so far, and the mean of each clock minute. The shaded corners are beyond BAAL."
        )
        if terms_changed:
            caption += " They are by the latest terms, and a minute is red if beyond by its own."
        yield caption, _png(_nerc(area.record))
    if area.scores.entsoe and area.scores.entsoe.quarter_hours:
        yield "Quarter-hour means of ACE against the ENTSO-E levels.", _png(_entsoe(area.record))
    if events := area.scores.disturbances:
        worst = sorted(events, key=lambda each: (each.outcome is not Outcome.MISSED, -each.loss_mw))
        shown = sorted(worst[:_MOST_DISTURBANCES], key=lambda each: each.start_ts)
        which = "each disturbance" if len(shown) == len(events) else f"the {len(shown)} worst"
        caption = f"Recovery from {which}: the dashed line is the target, the dotted the deadline."
        yield caption, _png(_recoveries(shown, area.record))


def _trends(area: ScoredArea) -> Figure:
    samples = area.record.samples
    scan_s = _longest_scan_s(area.record)
    has_cost = area.scores.cost is not None
    figure = _figure(5.4 if has_cost else 4.2)
    panels = figure.subplots(2 + has_cost, sharex=True)
    signals = {
        "ACE (MW)": samples.ace_mw,
        "Frequency (Hz)": samples.frequency_hz,
        "Cost per hour": samples.cost_per_h,
    }
    for panel, (label, values) in zip(panels, signals.items(), strict=False):
        panel.plot(*_trace(samples.ts, values, scan_s), color=_BLUE, linewidth=0.8)
        panel.ticklabel_format(axis="y", useOffset=False, style="plain")
        panel.set_ylabel(label)
    panels[0].axhline(0, color=_GREY, linewidth=0.8)
    schedule = _trace(samples.ts, samples.scheduled_frequency_hz, scan_s)
    panels[1].plot(*schedule, color=_GREY, linewidth=0.8)
    starts = _days(np.array([each.start_ts for each in area.scores.disturbances]))
    full_height = panels[0].get_xaxis_transform()
    panels[0].vlines(starts, 0, 1, _RED, ":", linewidth=1, transform=full_height, zorder=1)
    changes = _days(np.array([span.samples.ts[0] for span in area.record.spans[1:]]))
    panels[0].vlines(changes, 0, 1, _AMBER, "--", linewidth=1, transform=full_height, zorder=1)
    _time_axis(panels[-1], samples.ts, scan_s)
    return figure


def _nerc(record: Record) -> Figure:
    figure = _figure(3.4)
    so_far, radar = figure.subplots(1, 2)
    minutes, scores_pct, outside = _scored_minutes(record)
    ace_mw, error_hz = minutes.values
    means_pct = np.cumsum(scores_pct) / np.arange(1, len(scores_pct) + 1)
    trace = _trace(minutes.start_ts + MINUTE_S, means_pct, MINUTE_S)
    so_far.plot(*trace, color=_BLUE, marker="." if len(means_pct) < 60 else "")
    so_far.axhline(PASS_PCT, color=_RED, linestyle="--", linewidth=1)
    so_far.set_ylabel("CPS1 so far (%)")
    _time_axis(so_far, minutes.start_ts, 2 * MINUTE_S)

    # Wide enough to show the bend of the limit, which is at 3 epsilon1.
    terms = record.terms
    widest_hz = 1.1 * max(np.abs(error_hz).max(), 4 * terms.epsilon1_hz)
    widest_mw = 1.1 * max(np.abs(ace_mw).max(), 4 * terms.epsilon1_hz * terms.k_mw_per_hz)
    for sign in (-1, 1):
        edge_hz = sign * np.linspace(widest_hz / 400, widest_hz, 400)
        edge_mw = np.clip(limits_mw(edge_hz, terms), -widest_mw, widest_mw)
        radar.fill_between(1000 * edge_hz, edge_mw, sign * widest_mw, color=_RED, alpha=0.13, lw=0)
    for chosen, colour in ((~outside, _BLUE), (outside, _RED)):
        size = 5 if len(ace_mw) < 2000 else 2
        radar.plot(1000 * error_hz[chosen], ace_mw[chosen], ".", color=colour, ms=size, alpha=0.6)
    radar.set(xlim=(-1000 * widest_hz, 1000 * widest_hz), ylim=(-widest_mw, widest_mw))
    radar.set(xlabel="Frequency error (mHz)", ylabel="ACE (MW)")
    return figure


def _scored_minutes(record: Record) -> tuple[Means, Floats, Flags]:
    """The valid minutes, the CPS1 of each in percent, and whether each is beyond BAAL."""
    means = []
    scores_pct = []
    outside = []
    for (terms, _), own in zip(record.spans, minute_means(record.spans), strict=True):
        if terms.k_mw_per_hz:  # With no bias, CPS1 and BAAL are undefined.
            ace_mw, error_hz = own.values
            means.append(own)
            scores_pct.append(cps1_pct(compliance_factors_hz2(ace_mw, error_hz, terms), terms))
            outside.append(beyond(ace_mw, limits_mw(error_hz, terms)))
    return joined(means), np.concatenate(scores_pct), np.concatenate(outside)


def _entsoe(record: Record) -> Figure:
    figure = _figure(2.6)
    panel = figure.subplots()
    start_ts, (ace_mw,) = quarter_hour_means(record.spans)
    # Each bar is four corners of one polygon, since thousands of separate bars draw slowly.
    inset = 0.04 if len(start_ts) < 200 else 0.0
    corners_ts = start_ts[:, None] + QUARTER_HOUR_S * np.repeat([inset, 1 - inset], 2)
    heights_mw = np.outer(ace_mw, [0, 1, 1, 0])
    panel.fill_between(_days(corners_ts.ravel()), heights_mw.ravel(), color=_BLUE, linewidth=0.3)
    # A quarter-hour in which the terms change is held to the new levels.
    edges_ts = [span.samples.ts[0] // QUARTER_HOUR_S * QUARTER_HOUR_S for span in record.spans]
    edges = _days(np.array([*edges_ts, record.samples.ts[-1] + QUARTER_HOUR_S]))
    levels_mw = np.array([span.terms.levels_mw or (np.nan, np.nan) for span in record.spans])
    for index, colour in enumerate((_AMBER, _RED)):
        for sign, label in ((1, f"Level {index + 1}"), (-1, "")):
            heights_mw = sign * levels_mw[:, index]
            panel.hlines(heights_mw, edges[:-1], edges[1:], colour, "--", label=label, linewidth=1)
    panel.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    panel.set_ylabel("ACE (MW)")
    _time_axis(panel, start_ts, QUARTER_HOUR_S)
    return figure


def _recoveries(events: list[Disturbance], record: Record) -> Figure:
    columns = min(len(events), 3)
    rows = -(-len(events) // columns)
    figure = _figure(2.6 * rows)
    for number, event in enumerate(events, 1):
        panel = figure.add_subplot(rows, columns, number)
        allowed_s = record.terms_at(event.start_ts).scoring.recovery_s
        after_s = record.samples.ts - event.start_ts
        near = (after_s > -0.15 * allowed_s) & (after_s < 1.1 * allowed_s)
        days, ace_mw = _trace(after_s[near], record.samples.ace_mw[near], _longest_scan_s(record))
        panel.plot(days * 1440, ace_mw, color=_BLUE, linewidth=1)
        panel.axhline(event.target_mw, color=_GREY, linestyle="--", linewidth=1)
        panel.axvline(allowed_s / 60, color=_RED, linestyle=":", linewidth=1)
        if event.recovery_s is not None:
            panel.plot(event.recovery_s / 60, event.target_mw, "o", color=_AMBER)
        panel.set_title(
            f"{time_text(event.start_ts)}, {event.outcome.value}", loc="left", fontsize=10
        )
        panel.set(xlabel="Minutes after", ylabel="ACE (MW)")
    return figure


def _longest_scan_s(record: Record) -> float:
    return max(span.terms.scan_s for span in record.spans)


def _trace(ts: Floats, values: Floats, step_s: float) -> tuple[Floats, Floats]:
    """Broken at gaps. A long one keeps the extremes of each column of pixels, and so its spikes."""
    if len(ts) > 4 * _COLUMNS:
        step_s = max(step_s, np.ptp(ts) / _COLUMNS)
        firsts = np.flatnonzero(np.diff((ts - ts[0]) // step_s, prepend=-1))
        extremes = [np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]
        ts, values = np.repeat(ts[firsts], 2), np.ravel(extremes, order="F")
    gaps = np.flatnonzero(np.diff(ts) > 5 * step_s) + 1
    return _days(np.insert(ts, gaps, ts[gaps])), np.insert(values, gaps, np.nan)


def _days(ts: Floats) -> Floats:
    """Matplotlib's times."""
    return ts / 86_400


def _time_axis(panel: Axes, ts: Floats, length_s: float) -> None:
    """From the first of `ts` to the end of the last, which lasts `length_s`."""
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    labels = dates.ConciseDateFormatter(locator, UTC, show_offset=False)  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(labels)
    panel.set_xlim(*_days(np.array([ts[0], max(ts[-1] + length_s, ts[0] + MINUTE_S)])))
    panel.set_xlabel(f"UTC, from {time_text(ts[0])[:10]}")


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDTH_IN, height_in), dpi=150, layout="constrained")


def _png(figure: Figure) -> bytes:
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()
