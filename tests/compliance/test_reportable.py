"""Which losses are reportable under BAL-002, and that none of them is passed over."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from agc.compliance.scorecard import Scorecard, score
from agc.control.decision import Decision, Status
from agc.model.scoring import Scoring, Terms
from agc.service.scorekeeper import Scorekeeper
from simulator.simulation import Simulation
from simulator.study import closed_loop
from tests.compliance.test_recovery import AFTER_S, loss, trip
from tests.support.records import T0, TERMS, samples
from tests.support.systems import ONE_AREA

LARGE_AREA = Terms(-1000, 0.018, 2)
"""Twice its bias is 2,000 MW, which is above every interconnection's figure."""


def events(ace_mw, terms=LARGE_AREA, **columns):
    return score(samples(ace_mw, start_s=-300, **columns), terms).disturbances


def verdicts(loss_mw, largest_mw, terms=LARGE_AREA):
    found = events(
        loss(loss_mw, 600), terms, tripped_mw=trip(loss_mw, 0), contingency_mw=largest_mw
    )
    return [event.reportable for event in found]


@pytest.mark.parametrize(
    ("epsilon1_hz", "least_mw"),
    [(0.018, 900), (0.0228, 500), (0.030, 800), (0.021, 500), (0.05, 500)],
    ids=["Eastern", "Western", "ERCOT", "Quebec", "unknown"],
)
def test_the_interconnections_figure_applies_where_it_is_below_80_pct(epsilon1_hz, least_mw):
    terms = replace(LARGE_AREA, epsilon1_hz=epsilon1_hz)
    assert verdicts(least_mw, 1500.0, terms) == [True]
    assert verdicts(least_mw - 1, 1500.0, terms) == []


def test_the_figure_is_a_setting(system_from):
    text = ONE_AREA.replace("[[tie]]", "scoring.reportable_mw = 250\n[[tie]]")
    terms = system_from(text).terms("a")
    assert (verdicts(250, 1000.0, terms), verdicts(249, 1000.0, terms)) == ([True], [False])


@pytest.mark.parametrize(
    ("loss_mw", "reportable"), [(399, False), (400, True), (500, True), (510, True), (550, False)]
)
def test_a_reportable_loss_is_no_larger_than_the_largest_but_for_noise(loss_mw, reportable):
    assert verdicts(loss_mw, 500.0, TERMS) == [reportable]


def test_a_setting_for_the_least_disturbance_hides_no_reportable_loss():
    terms = replace(TERMS, scoring=Scoring(disturbance_mw=1000))
    assert (verdicts(450, 500.0, terms), verdicts(350, 500.0, terms)) == ([True], [])


def test_with_the_largest_loss_unknown_one_of_the_interconnections_size_is_still_found():
    assert [(each.loss_mw, each.reportable) for each in events(loss(950, 600))] == [(950, None)]


@pytest.mark.parametrize("earlier_mw", [np.nan, 700.0])
def test_a_largest_loss_that_is_under_a_minute_old_sets_what_is_found(earlier_mw):
    contingency_mw = np.where(AFTER_S < -30, earlier_mw, 100.0)
    found = events(loss(90, 600), tripped_mw=trip(90, 0), contingency_mw=contingency_mw)
    assert [each.reportable for each in found] == [True]


def test_the_largest_unit_is_reportable_though_its_meter_falls_before_ace_does():
    contingency_mw = np.where(AFTER_S < -4, 400.0, 150.0)
    (event,) = events(loss(400, 600), TERMS, contingency_mw=contingency_mw)
    assert event.reportable


@pytest.mark.parametrize(
    ("loss_mw", "swing_mw", "tripped_mw", "reportable"),
    [(400, 200, 0, True), (400, 500, 400, True), (440, 0, 0, False), (900, 0, 50, False)],
)
def test_the_first_swing_of_ace_does_not_make_a_loss_too_large(
    loss_mw, swing_mw, tripped_mw, reportable
):
    ace_mw = loss(loss_mw, 600) - swing_mw * (AFTER_S == 0)
    (event,) = events(ace_mw, TERMS, tripped_mw=trip(tripped_mw, 0), contingency_mw=400.0)
    assert event.reportable is reportable


@pytest.mark.parametrize("piece", [900, 7])
def test_a_reportable_trip_during_another_recovery_is_an_event_of_its_own(piece):
    record = samples(
        loss(250, 2000) + loss(450, 100, at_s=300),
        start_s=-300,
        tripped_mw=trip(450, 300),
        contingency_mw=500.0,
    )
    card = Scorecard(TERMS)
    for first in range(0, len(record), piece):
        card.add(record[first : first + piece])
    found = card.scores().disturbances
    assert [(each.start_ts - T0, each.loss_mw, each.reportable) for each in found] == [
        (0, 250, False),
        (300, 450, True),
    ]
    assert card.recovery.outcomes.total() == 2


def trip_of_slow(system, contingency_mw, after_mw):
    """The unit gives 400 MW and then `after_mw`, as the reserve monitor and the tracker see it."""
    keeper = Scorekeeper(system, "a")
    for after_s in range(-120, 120, 2):
        decision = Decision(
            "a",
            T0 + after_s,
            1,
            Status.CONTROLLING,
            reporting_ace_mw=-400.0 if 0 <= after_s < 90 else 0.0,
            outputs_mw={"slow": 400.0 if after_s < 0 else after_mw, "fast": 330.0},
            tripped_mw={"slow": 400 - after_mw} if after_s == 0 else {},
            contingency_mw=contingency_mw,
        )
        keeper.add(decision)
    return keeper.card().recovery.latest


def test_the_largest_loss_is_the_largest_output_and_not_the_worst_for_reserve(system_from):
    assert trip_of_slow(system_from(ONE_AREA), contingency_mw=330.0, after_mw=0.0).reportable


def test_what_a_tripped_unit_goes_on_to_draw_is_not_lost_output(system_from):
    event = trip_of_slow(system_from(ONE_AREA), contingency_mw=400.0, after_mw=-35.0)
    assert (event.loss_mw, event.reportable) == (400, True)


def test_a_contingency_in_the_system_file_is_the_largest_loss(system_from):
    system = system_from(ONE_AREA.replace("[[tie]]", "contingency_mw = 300\n[[tie]]"))
    assert trip_of_slow(system, contingency_mw=300.0, after_mw=0.0).reportable is False


@pytest.mark.parametrize("seed", range(4))
def test_a_simulated_trip_of_the_largest_unit_is_reportable_through_noisy_meters(
    system_from, scenario_from, seed
):
    system = system_from(ONE_AREA)
    a_trip = '{at_s = 90, kind = "unit_trip", unit = "slow"}'
    text = f"seed = {seed}\nload.mw = 100\nevent = [{a_trip}]"
    keeper = Scorekeeper(system, "a")
    for (decision,) in islice(closed_loop(Simulation(system, scenario_from(text, system))), 90):
        keeper.add(decision)
    event = keeper.card().recovery.latest
    assert (event.loss_mw, event.reportable) == (pytest.approx(400, abs=10), True)
