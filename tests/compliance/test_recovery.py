from dataclasses import replace

import numpy as np
import pytest

from agc.compliance.recovery import Disturbance, Outcome
from agc.compliance.scorecard import score
from agc.model.scoring import Scoring
from tests.support.records import T0, TERMS, minutes, samples

AFTER_S = np.arange(-300.0, 1500, 2)


def loss(mw, back_s, before_mw=0.0, at_s=0):
    """ACE steps down, and climbs back in a straight line."""
    return before_mw - mw * (at_s <= AFTER_S) * np.clip(1 - (AFTER_S - at_s) / back_s, 0, 1)


def trip(mw, at_s):
    return mw * (at_s == AFTER_S)


def found(ace_mw, scoring=TERMS.scoring, **others):
    record = samples(ace_mw, start_s=-300, **others)
    return score(record, replace(TERMS, scoring=scoring)).disturbances


def test_ace_that_was_negative_need_only_return_to_where_it_was():
    assert found(loss(400, 600, -20)) == [
        Disturbance(T0, 400, "ace", None, -20, -420, -20, 600, Outcome.RECOVERED)
    ]


def test_ace_that_was_positive_need_only_return_to_zero():
    (event,) = found(loss(400, 600, 100))
    assert (event.target_mw, event.recovery_s) == (0, 450)


def test_pre_event_ace_is_the_mean_of_its_period():
    ace_mw = loss(400, 600) - 16 * ((AFTER_S >= -8) & (AFTER_S < 0))
    assert found(ace_mw)[0].pre_event_ace_mw == -8
    assert found(ace_mw, Scoring(pre_event_s=32))[0].pre_event_ace_mw == -4


@pytest.mark.parametrize(
    ("back_s", "allowed_s", "outcome"),
    [(900, 900, "recovered"), (902, 900, "missed"), (902, 1000, "recovered"), (30, 20, "missed")],
)
def test_the_deadline(back_s, allowed_s, outcome):
    assert [e.outcome for e in found(loss(400, back_s), Scoring(allowed_s))] == [outcome]


@pytest.mark.parametrize(
    "ace_mw",
    [
        loss(190, 600),
        -900.0 * (AFTER_S == 0),
        500.0 * (AFTER_S < 0),
        -np.clip(AFTER_S, 0, 600),
        np.where(np.abs(AFTER_S) < 100, np.nan, loss(400, 900)),
    ],
    ids=["small", "a spike", "a surplus ends", "a slow drift", "across a gap"],
)
def test_what_is_no_disturbance(ace_mw):
    assert found(ace_mw) == []


def test_a_fall_over_several_samples_starts_near_its_beginning():
    (event,) = found(np.interp(AFTER_S, [-2, 6, 400], [0, -400, 0]))
    assert (event.start_ts, event.loss_mw, event.recovery_s) == (T0, 400, 400)


@pytest.mark.parametrize("known_s", [-4, 0, 10])
def test_a_trip_and_its_fall_are_one_event_whichever_is_known_first(known_s):
    (event,) = found(loss(400, 600), tripped_mw=trip(420, known_s))
    assert (event.found_from, event.loss_mw, event.pre_event_ace_mw) == ("trip", 420, 0)
    assert event.start_ts + event.recovery_s == T0 + 600


def test_an_unconfirmed_first_sample_does_not_move_the_start():
    (event,) = found(np.where(AFTER_S == 0, np.nan, loss(400, 600)))
    assert (event.start_ts, event.recovery_s) == (T0, 600)


@pytest.mark.parametrize(("mw", "reportable"), [(70, []), (80, [True])])
def test_a_reportable_loss_is_scored_however_small(mw, reportable):
    events = found(loss(mw / 2, 60), tripped_mw=trip(mw, 0), contingency_mw=100.0)
    assert [event.reportable for event in events] == reportable


def test_the_largest_single_loss_is_the_one_before_the_trip():
    contingency_mw = np.where(AFTER_S < 0, 600.0, 100)
    assert found(loss(400, 600), contingency_mw=contingency_mw)[0].reportable is False


def test_a_later_trip_lowers_the_target_by_its_size():
    (event,) = found(loss(400, 600) - 150 * (AFTER_S >= 504), tripped_mw=trip(150, 500))
    assert (event.target_mw, event.recovery_s) == (-150, 600)


def test_a_loss_after_recovery_is_another_event():
    events = found(loss(400, 200) + loss(300, 100, at_s=400))
    assert [(e.start_ts - T0, e.recovery_s) for e in events] == [(0, 200), (400, 100)]


def test_no_verdict_is_given_without_the_data():
    ace_mw = loss(400, 2000)
    assert found(np.where(AFTER_S > 700, np.nan, ace_mw))[0].outcome is Outcome.UNKNOWN
    assert found(ace_mw[AFTER_S < 700])[0].outcome is Outcome.OPEN
    (blind,) = found(ace_mw * np.nan, tripped_mw=trip(400, 0))
    assert (blind.outcome, blind.lowest_ace_mw, blind.loss_mw) == (Outcome.UNKNOWN, None, 400)


def test_from_one_sample_a_minute():
    record = samples(minutes(0, 0, -400, -300, -100, 0))[::30]
    (event,) = score(record, replace(TERMS, scan_s=60)).disturbances
    assert (event.start_ts, event.recovery_s) == (T0 + 120, 180)
