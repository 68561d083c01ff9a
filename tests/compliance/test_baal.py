from math import nan

import pytest

from agc.compliance.baal import BaalScore, Run
from agc.compliance.scorecard import score
from tests.support.records import T0, TERMS, minutes, samples

BEYOND, WITHIN = [-146], [-145]
"""At 59.98 Hz, where the limit is -145.8 MW."""


def baal(ace_mw, hz=59.98):
    return score(samples(minutes(*ace_mw), hz), TERMS).baal


@pytest.mark.parametrize(
    ("ace_mw", "hz", "count"),
    [(146, 60.02, 1), (145, 60.02, 0), (-999, 60.02, 0), (999, 59.98, 0), (-999, 60, 0)],
)
def test_only_ace_that_worsens_frequency_has_a_limit(ace_mw, hz, count):
    assert baal([ace_mw], hz).minutes_beyond == count


def test_thirty_minutes_are_allowed_and_a_longer_run_is_one_violation():
    violation = Run(T0 + 31 * 60, T0 + 64 * 60, 33)
    ace_mw = BEYOND * 30 + WITHIN + BEYOND * 33 + WITHIN + BEYOND * 2
    assert baal(ace_mw) == BaalScore(65, 2, 33, [violation])


def test_a_run_goes_on_from_the_low_limit_to_the_high():
    assert baal([-146, 146], minutes(59.98, 60.02)).running_minutes == 2


@pytest.mark.parametrize(("blind", "running"), [(1, 31), (30, 31), (31, 11)])
def test_invalid_minutes_hold_the_count_for_half_an_hour(blind, running):
    result = baal(BEYOND * 20 + [nan] * blind + BEYOND * 11)
    assert (result.running_minutes, len(result.violations)) == (running, running > 30)


def test_a_run_lapses_while_the_data_stays_away():
    assert [baal(BEYOND * 5 + [nan] * blind).running_minutes for blind in (30, 31)] == [5, 0]
