import numpy as np
import pytest

from agc.compliance.cps1 import cps1_pct


def test_signals_are_averaged_over_the_minute_before_they_are_multiplied():
    swing = np.tile([1.0, -1.0], 30)
    assert cps1_pct(np.arange(60.0), 50 * swing, 0.02 * swing, -100, 0.018) == pytest.approx(200)


def test_minutes_follow_the_clock_and_not_the_first_sample():
    halves = np.repeat([1.0, -1.0], 30)
    score = cps1_pct(np.arange(30.0, 90), 18 * halves, 0.018 * halves, -100, 0.018)
    assert score == pytest.approx(100)


@pytest.mark.parametrize(("invalid", "expected"), [(30, 100), (31, None)])
def test_a_minute_needs_half_of_its_samples(invalid, expected):
    ace_mw = np.where(np.arange(60) < invalid, np.nan, 18.0)
    score = cps1_pct(np.arange(60.0), ace_mw, np.full(60, 0.018), -100, 0.018)
    assert score == pytest.approx(expected)
