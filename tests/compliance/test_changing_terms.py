"""Scores across a change of terms, with values worked out by hand."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from agc.compliance.scorecard import Scorecard, score_spans
from agc.model.scoring import Scoring
from agc.model.terms_history import Span, TermsHistory
from tests.compliance.test_recovery import loss
from tests.support.records import T0, TERMS, minutes, samples

HALF_BIAS = replace(TERMS, bias_mw_per_tenth_hz=-50)


def across(record, change_s, later):
    """With `TERMS` for the samples before `change_s`, and `later` from then on."""
    return score_spans(TermsHistory(TERMS).then(later, T0 + change_s - 0.5).split(record))


def test_a_minute_that_has_ended_keeps_its_terms_though_no_sample_has_closed_it():
    # 18 MW at 18 mHz scores 100% with K = 1000 MW/Hz, and 175% at twice that epsilon1.
    scores = across(samples(minutes(18, 18), 60.018), 60, replace(TERMS, epsilon1_hz=0.036))
    assert (scores.cps1_pct, scores.valid_minutes) == (pytest.approx(137.5), 2)


def test_within_a_minute_each_sample_of_ace_is_divided_by_its_own_bias():
    # A third of the minute scores 100%, and two thirds score 0% with K = 500 MW/Hz.
    assert across(samples(minutes(18), 60.018), 20, HALF_BIAS).cps1_pct == pytest.approx(100 / 3)


def test_a_minute_in_which_the_scan_changes_is_whole_and_weighted_by_time():
    slow = samples([18] * 25, 60.018)
    fast = samples([36] * 40, 60.018)
    record = slow.then(replace(fast, ts=T0 + 50 + 0.25 * np.arange(40)))
    scores = across(record, 50, replace(TERMS, scan_s=0.25))
    # 50 s at 100%, and 10 s at 0%.
    assert (scores.valid_minutes, scores.cps1_pct) == (1, pytest.approx(100 * 50 / 60))


def test_a_baal_run_goes_on_against_the_new_limit():
    # At 59.98 Hz the limit is -145.8 MW, and then -72.9 MW.
    record = samples(minutes(-100, *[-150] * 20, *[-100] * 11), 59.98)
    baal = across(record, 21 * 60, HALF_BIAS).baal
    assert (baal.minutes_beyond, len(baal.violations)) == (31, 1)


def test_each_quarter_hour_is_held_to_the_levels_of_its_time():
    # Level 1 is 18.6 MW, and then 9.3 MW.
    entsoe = across(samples(minutes(*[15] * 30)), 900, HALF_BIAS).entsoe
    assert (entsoe.quarter_hours, entsoe.level1.outside) == (2, 1)


def test_an_open_disturbance_keeps_the_terms_that_it_began_under_through_a_save():
    record = samples(loss(400, 600) + loss(400, 100, at_s=1000), start_s=-300)
    later = replace(TERMS, scoring=Scoring(recovery_s=300, disturbance_mw=500))
    card = Scorecard(TERMS)
    card.add_span(Span(TERMS, record[:200]))
    card.add_span(Span(later, record[200:210]))
    restored = Scorecard(later)
    restored.load(msgspec.msgpack.decode(msgspec.msgpack.encode(card.save())))
    restored.add_span(Span(later, record[210:]))
    (event,) = restored.scores().disturbances
    assert (event.start_ts, event.recovery_s, event.outcome) == (T0, 600, "recovered")


def test_a_disturbance_is_not_unknown_for_want_of_samples_that_were_never_due():
    record = samples(loss(400, 2000), start_s=-300)
    sparse = record[:180].then(record[180::3])
    (event,) = across(sparse, 60, replace(TERMS, scan_s=6)).disturbances
    assert event.outcome == "missed"


def test_terms_that_no_sample_was_taken_under_leave_no_trace():
    history = TermsHistory(TERMS).then(HALF_BIAS, T0 + 10).then(TERMS, T0 + 10)
    assert [span.terms for span in history.split(samples(minutes(0)))] == [TERMS]
