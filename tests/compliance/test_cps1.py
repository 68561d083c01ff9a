from dataclasses import replace

import numpy as np
import pytest

from agc.compliance.scorecard import Scorecard, score
from tests.support.records import TERMS, minutes, samples


def test_signals_are_averaged_over_the_minute_before_they_are_multiplied():
    swing = np.tile([1.0, -1.0], 15)
    assert score(samples(50 * swing, 60 + 0.02 * swing), TERMS).cps1_pct == pytest.approx(200)


def test_minutes_follow_the_clock_and_not_the_first_sample():
    halves = np.repeat([1.0, -1.0], 15)
    scores = score(samples(18 * halves, 60 + 0.018 * halves, start_s=30), TERMS)
    assert (scores.cps1_pct, scores.valid_minutes) == (pytest.approx(100), 2)


@pytest.mark.parametrize(("lost", "expected"), [(15, (100, 0)), (16, (None, 1))])
def test_a_minute_needs_half_of_each_signal_whether_invalid_or_absent(lost, expected):
    kept = np.arange(30) >= lost
    for record in (
        samples(np.where(kept, 18, np.nan), 60.018),
        samples(minutes(18), np.where(kept, 60.018, np.nan)),
        samples(minutes(18), 60.018)[np.roll(kept, 5)],
    ):
        scores = score(record, TERMS)
        assert (scores.cps1_pct, scores.invalid_minutes) == pytest.approx(expected)


def test_a_gap_counts_as_invalid_and_the_ragged_ends_of_a_record_do_not():
    year_s = 365 * 86_400
    record = samples([18] * 35, 60.018, start_s=50).then(samples([0] * 35, start_s=120 + year_s))
    scores = score(record, TERMS)
    assert (scores.valid_minutes, scores.invalid_minutes) == (2, year_s / 60)
    assert scores.cps1_pct == pytest.approx(150)


def test_frequency_is_judged_against_its_schedule():
    assert score(samples(minutes(-50), 59.98, scheduled_hz=59.98), TERMS).cps1_pct == 200


def test_there_is_no_score_without_a_bias_or_from_samples_minutes_apart():
    record = samples(minutes(*[18] * 30), 60.018)
    unbiased = score(record, replace(TERMS, bias_mw_per_tenth_hz=0))
    sparse = score(record[::150], replace(TERMS, scan_s=300))
    assert (unbiased.cps1_pct, unbiased.baal, sparse.cps1_pct, sparse.baal) == (None,) * 4
    assert sparse.entsoe.quarter_hours == 2


def test_windows_hold_the_minutes_that_have_ended():
    card = Scorecard(TERMS)
    card.add(samples(minutes(36, *[18] * 59, 0, 999)[:-1], 60.018))
    windows = [card.recent_cps1_pct(count) for count in (1, 60, 1440)]
    assert windows == pytest.approx([200, 6100 / 60, 100])
    card.add(samples([0], start_s=4000))
    assert card.recent_cps1_pct(1) is None
