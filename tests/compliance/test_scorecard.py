import json
import pickle
from dataclasses import asdict, replace
from math import nan

import numpy as np
import pytest

from agc.compliance.entsoe import EntsoeScore, Level
from agc.compliance.scorecard import Scorecard, score, score_spans
from agc.compliance.travel import Travel
from agc.errors import InputError
from agc.model.scoring import Scoring, Terms
from agc.model.terms_history import TermsHistory
from tests.support.records import TERMS, minutes, samples
from tests.support.systems import ONE_AREA, unit


def test_quarter_hours_against_their_levels():
    swinging, blind = np.tile([500, -500], 225), np.append([nan] * 226, [999] * 224)
    ace_mw = np.concatenate([np.repeat([30, -31, 61, 0], 450), swinging, blind])
    terms = replace(TERMS, scoring=Scoring(level1_mw=30, level2_mw=60, level2_target_pct=25))
    assert score(samples(ace_mw), terms).entsoe == EntsoeScore(
        5, False, Level(30, 2, 40, 30, False), Level(60, 1, 20, 25, True)
    )


def test_default_levels_are_just_met_by_normal_means_of_deviation_k_epsilon1():
    means_mw = np.random.default_rng(0).normal(0, 18, 20_000)
    record = replace(samples(means_mw), ts=900.0 * np.arange(20_000))
    entsoe = score(record, replace(TERMS, scan_s=900)).entsoe
    assert entsoe.levels_assumed
    assert (entsoe.level1.outside_pct, entsoe.level2.outside_pct) == pytest.approx((30, 5), abs=0.6)


@pytest.mark.parametrize(
    ("setpoints_mw", "totals"),
    [
        ([100, 110, 120, 105, 105, 130], [60, 2]),
        ([100, 110, 109.5, 110, 109.5, 120], [22, 0]),
        ([100, 110, 109.5, 109, 108.5], [11.5, 1]),
        ([100, 100.5, 90], [11, 0]),
        ([100, 110, nan, 50, 40], [20, 0]),
    ],
    ids=["turns", "jitter", "a slow retreat", "the first move", "a pause"],
)
def test_travel_and_reversals_with_a_band_of_1_mw(setpoints_mw, totals):
    travel = Travel([unit("moved", 0, 1000), unit("idle", 0, 10)], Scoring())
    steps = [travel.add(np.array([mw, nan])) for mw in setpoints_mw]
    assert travel.totals.T.tolist() == [totals, [0, 0]]
    assert np.sum(steps, axis=0).tolist() == totals


def test_cost_is_not_run_up_over_a_gap_or_while_it_is_unknown():
    first = samples(minutes(3, 3), cost_per_h=minutes(600, nan), travel_mw=1.0)
    scores = score(first.then(samples(minutes(3), start_s=3600, cost_per_h=1200.0)), TERMS)
    figures = (scores.cost, scores.cost_per_h, scores.travel_mw_per_h, scores.ace_rms_mw)
    assert figures == pytest.approx((30, 900, 1800, 3))
    assert scores.reversals is None


def rough(seed, count):
    """Noise, losses, trips, invalid spells and gaps."""
    random = np.random.default_rng(seed)
    ace_mw, tripped_mw = random.normal(-10, 25, count), np.zeros(count)
    for row in random.integers(count, size=count // 300):
        ace_mw[row:] -= 400 * np.exp(-np.arange(count - row) / random.choice([5, 50, 900]))
        tripped_mw[min(row + 2, count - 1)] = random.choice([0, 400])
    for row in random.integers(count, size=count // 500):
        ace_mw[row : row + random.integers(120)] = nan
    hz = random.normal(59.97, 0.01, count)
    record = samples(ace_mw, hz, 14, tripped_mw=tripped_mw, contingency_mw=450.0, cost_per_h=hz)
    return record[np.repeat(random.random(count // 50) > 0.05, 50)]


def rounded(scores):
    return json.loads(json.dumps(asdict(scores)), parse_float=lambda text: round(float(text), 6))


@pytest.mark.parametrize("seed", range(4))
def test_scores_do_not_depend_on_how_the_samples_arrive(seed):
    record, card, first = rough(seed, 6000), Scorecard(TERMS), 0
    sizes = np.random.default_rng(seed)
    while first < len(record):
        card.add(record[first : (first := first + sizes.choice([1, 2, 7, 60]))])
    card.finish()
    whole = rounded(score(record, TERMS))
    assert rounded(card.scores()) == whole
    assert len(whole["disturbances"]) > 3 and whole["baal"]["minutes_beyond"] > 3


@pytest.mark.parametrize("seed", range(4))
def test_nor_do_they_when_the_terms_change_and_the_card_is_saved_between_pieces(seed):
    record = rough(seed, 6000)
    sizes = np.random.default_rng(seed)
    history = TermsHistory(TERMS)
    for last_ts in np.sort(sizes.choice(record.ts, 12, replace=False)).tolist():
        scoring = Scoring(recovery_s=float(sizes.choice([300, 900])))
        terms = Terms(float(sizes.choice([-50, -100, -300])), 0.018, 2, scoring)
        history = history.then(terms, last_ts)
    card = Scorecard(TERMS)
    first = 0
    while first < len(record):
        piece = record[first : (first := first + sizes.choice([1, 7, 60]))]
        for span in history.split(piece):
            card.add_span(span)
        saved = json.loads(json.dumps(card.save()))
        card = Scorecard(history.at(piece.ts[-1]))
        card.load(saved)
    card.finish()
    assert rounded(card.scores()) == rounded(score_spans(history.split(record)))


def test_memory_does_not_grow_with_time():
    day, card, sizes = rough(0, 43_200), Scorecard(TERMS, kept=1), []
    for number in range(6):
        card.add(replace(day, ts=day.ts + number * 86_400))
        sizes.append(len(pickle.dumps(card)))
    assert sizes[-1] < 1.01 * sizes[1] < 100_000
    assert card.recovery.outcomes.total() > 100


def test_settings_come_from_the_system_file(system_from):
    def scoring(text):
        system = system_from(ONE_AREA.replace("[[tie]]", f"[area.scoring]\n{text}\n[[tie]]"))
        return system.area("a").scoring

    assert scoring("level1_mw = 5\nlevel2_mw = 9") == Scoring(level1_mw=5, level2_mw=9)
    for text, fault in [
        ("level1_mw = 5", "level2_mw is missing"),
        ("level1_mw = 5\nlevel2_mw = 4", "below level1_mw"),
        ("recovery_s = 0", "above 0"),
        ("pre_event = 8", 'did you mean "pre_event_s"'),
    ]:
        with pytest.raises(InputError, match=fault):
            scoring(text)
