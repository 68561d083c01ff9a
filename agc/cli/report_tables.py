"""A report's scores in words, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

from agc.cli.output import figure
from agc.cli.report_terms import Record
from agc.compliance.baal import ALLOWED_MINUTES
from agc.compliance.cps1 import PASS_PCT
from agc.compliance.recovery import Outcome
from agc.compliance.scorecard import Scores

DISCLAIMER = "Scores are for this period only, and do not certify compliance."
MET, MISSED = "met", "missed"


class ScoredArea(NamedTuple):
    name: str
    record: Record
    scores: Scores


class Section(NamedTuple):
    title: str
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    text_columns: int = 1


def period(area: ScoredArea) -> str:
    ts = area.record.samples.ts
    return f"{time_text(ts[0])} to {time_text(ts[-1])} UTC"


def terms_text(area: ScoredArea) -> str:
    terms, scores = area.record.terms, area.scores
    text = (
        f"{scores.samples:,} samples {terms.scan_s:g} s apart; clock minutes: "
        f"{scores.valid_minutes:,} valid, {scores.invalid_minutes:,} invalid.\n"
        f"Bias {terms.bias_mw_per_tenth_hz:g} MW/0.1 Hz, epsilon1 {terms.epsilon1_hz:g} Hz, "
        f"disturbances from {figure(terms.disturbance_mw, 'g')} MW."
    )
    if len(area.record.spans) > 1:
        since = time_text(area.record.spans[-1].samples.ts[0])
        text += f"\nThese terms hold from {since} UTC. Earlier samples are scored by their own."
    return text


def changes_of_terms(area: ScoredArea) -> Iterator[str]:
    """A note for each time that the terms changed."""

    def shown(value: float | None) -> str:
        return "the default" if value is None else f"{value:g}"

    for before, after in pairwise(area.record.spans):
        old = before.terms.as_settings()
        changes = [
            f"{key} from {shown(old[key])} to {shown(value)}"
            for key, value in after.terms.as_settings().items()
            if value != old[key]
        ]
        when = time_text(after.samples.ts[0])
        yield f"the terms of {area.name} changed at {when} UTC: {', '.join(changes)}"


def sections(area: ScoredArea) -> list[Section]:
    """The scores, and then whichever lists are not empty."""
    scores = area.scores
    summary = [*_standards(area), *_effort(scores)]
    violations: list[tuple[str, ...]] = [
        (time_text(run.start_ts), time_text(run.end_ts), str(run.minutes))
        for run in (scores.baal.violations if scores.baal else ())
    ]
    disturbances: list[tuple[str, ...]] = [
        (
            time_text(each.start_ts),
            each.outcome.value,
            ("trip" if each.found_from == "trip" else "ACE")
            + ", reportable" * bool(each.reportable),
            f"{each.loss_mw:.1f}",
            f"{each.target_mw:z.1f}",
            figure(each.recovery_s, ".0f"),
        )
        for each in scores.disturbances
    ]
    units: list[tuple[str, ...]] = [
        (name, f"{totals.travel_mw:,.1f}", f"{totals.reversals:,}")
        for name, totals in sorted(area.record.units.items(), key=lambda item: -item[1].travel_mw)
    ]
    losses = ("Disturbance", "Outcome", "Found from", "Loss MW", "Target MW", "Took s")
    every = [
        Section("Scores", ("Score", "Value", "Target", "Result"), summary, 4),
        Section("BAAL violations", ("BAAL violation from", "To", "Minutes"), violations, 2),
        Section("Disturbances", losses, disturbances, 3),
        Section("Units", ("Unit", "Travel MW", "Reversals"), units),
    ]
    return [section for section in every if section.rows]


def _standards(area: ScoredArea) -> Iterator[tuple[str, ...]]:
    scores = area.scores
    pct, target = scores.cps1_pct, f"{PASS_PCT:g}% or more"
    if pct is None or scores.baal is None:
        yield "CPS1 and BAAL", "no valid minute", "", ""
    else:
        baal = scores.baal
        yield "CPS1", f"{pct:z.2f}%", target, _verdict(pct >= PASS_PCT)
        longest, target = f"{baal.longest_minutes} min", f"up to {ALLOWED_MINUTES} min"
        yield "BAAL, longest run", longest, target, _verdict(not baal.violations)
        yield "BAAL, run at the end", f"{baal.running_minutes} min", "", ""
        yield "BAAL, beyond in all", f"{baal.minutes_beyond:,} min", "", ""

    outcomes = Counter(each.outcome for each in scores.disturbances)
    recovered, total = outcomes[Outcome.RECOVERED], outcomes.total()
    settled = outcomes[Outcome.MISSED] or 0 < recovered == total
    yield (
        "Disturbances recovered",
        f"{recovered} of {total}" if total else "none found",
        f"in {area.record.terms.scoring.recovery_s / 60:g} min",
        _verdict(recovered == total if settled else None),
    )

    if entsoe := scores.entsoe:
        for number, level in enumerate((entsoe.level1, entsoe.level2), 1):
            assumed = " (assumed)" if entsoe.levels_assumed else ""
            share = f"{figure(level.outside_pct, '.1f')}% outside {level.mw:,.1f} MW"
            yield (
                f"ENTSO-E level {number}{assumed}",
                share if entsoe.quarter_hours else "no quarter-hour",
                f"under {level.target_pct:g}%",
                _verdict(level.met),
            )


def _effort(scores: Scores) -> Iterator[tuple[str, ...]]:
    if scores.ace_rms_mw is not None:
        yield "ACE, rms", f"{scores.ace_rms_mw:,.2f} MW", "", ""
    for title, total, per_h in (
        ("Travel, MW", scores.travel_mw, scores.travel_mw_per_h),
        ("Reversals", scores.reversals, scores.reversals_per_h),
        ("Production cost", scores.cost, scores.cost_per_h),
    ):
        if total is not None:
            yield title, f"{total:,.0f} ({per_h:,.0f}/h)", "", ""


def _verdict(met: bool | None) -> str:
    return "" if met is None else MET if met else MISSED


def time_text(ts: float) -> str:
    return f"{datetime.fromtimestamp(ts, UTC):%Y-%m-%d %H:%M:%S}"
