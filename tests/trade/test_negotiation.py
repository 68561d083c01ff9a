"""What separate daemons do when messages are lost, late or repeated, or a neighbour dies."""

import json
from dataclasses import replace

import numpy as np
import pytest

from agc.control.commands import AddTransaction, CancelTransaction
from agc.control.trade.notes import Agreement, Note
from agc.control.trade.treaty import Treaty, life_s, period_s
from agc.wire.notes import decode_note, note_message
from agc.wire.payloads import BadPayload
from agc.wire.topics import Topics
from benchmarks.negotiation import MOST_CYCLES, converge
from tests.support.loop import alarms
from tests.support.pools import LOADS_MW, LOOP, RADIAL, Physics, pool_text

RATE_MW_PER_S = 0.5


@pytest.mark.parametrize("lost", [0, 0.3])
def test_ten_areas_reach_the_central_optimum(lost):
    assert converge(10, 21, lost).cycles_needed < MOST_CYCLES / 10


@pytest.mark.parametrize("seed", range(40))
def test_whatever_happens_to_messages_two_areas_differ_by_no_more_than_the_docs_say(
    system_from, seed
):
    system, rng = system_from(pool_text(RADIAL)), np.random.default_rng(seed)
    sides = [Treaty(system, *names, RATE_MW_PER_S, 500) for names in ("ab", "ba")]
    in_transit, heard, worst_mw, differed = [], [Note(-99), Note(-99)], 0.0, False
    for ts in range(0, 6000, 2):
        if ts % 60 == 0:  # Each direction has its own weather.
            loss, wanted_mw = rng.choice([0, 0.5, 0.9, 1], 2), rng.uniform(-300, 300)
        for index, side in enumerate(sides):
            for _, _, note in [each for each in in_transit if each[:2] == (ts, index)]:
                if note.ts > heard[index].ts:
                    heard[index] = note
                    side.hear(note, ts)
            if ts - heard[index].ts <= 10:
                side.propose(heard[index], ts, wanted_mw, (9, 9))
            note = Note(ts, None, RATE_MW_PER_S, side.agreed, side.offer)
            if ts < 3600 and rng.random() >= loss[index]:
                in_transit += [
                    (ts + 2 * int(late), 1 - index, note)
                    for late in rng.choice([1, 1, 1, 2, 4, 30], 2)
                ]
        in_transit = [each for each in in_transit if each[0] > ts]
        apart_mw = abs(sides[0].export_mw(ts) + sides[1].export_mw(ts))
        worst_mw, differed = max(worst_mw, apart_mw), differed or apart_mw > 0
    assert differed
    assert worst_mw <= RATE_MW_PER_S * (life_s(system) + period_s(system))
    assert [side.export_mw(ts) for side in sides] == [0, 0]


@pytest.mark.parametrize(
    "change",
    [
        {"to_mw": 31.0},
        {"from_mw": 3.0},
        {"start_ts": 2.0},
        {"start_ts": 99.0},
        {"expires_ts": 1e6},
        {"ramp_s": 0.0},
        {"fallback_mw_per_s": 0.0},
    ],
)
def test_an_offer_that_is_too_fast_too_soon_or_endless_is_not_accepted(system_from, change):
    treaty, offer = (
        Treaty(system_from(pool_text(RADIAL)), "b", "a", 0.5, 500),
        Agreement(10, 0, 10, 20, 120, 0.25),
    )
    treaty.hear(Note(-2, offer=replace(offer, **change)), 0)
    assert treaty.agreed == ()
    treaty.hear(Note(-2, offer=offer), 0)
    assert treaty.export_mw(20) == -5


def test_a_poor_link_slows_the_pool_but_does_not_stop_it(loop):
    run, rng = loop(pool_text(LOOP, 60), per_area=True), np.random.default_rng(1)
    run.delays = lambda _: rng.choice(
        [0, 0, 1, 3], rng.choice([0, 1, 2], p=[0.3, 0.5, 0.2])
    ).tolist()
    run.until(1200)
    assert run.cost_per_h() == pytest.approx(Physics(LOOP).least_cost(LOADS_MW, 60), rel=2e-4)
    assert abs(run.schedule_sums_mw()).max() < 3


def test_when_the_link_is_cut_both_ramp_back_alike_and_later_trade_again(loop):
    run = loop(pool_text(RADIAL, 60), per_area=True)
    assert run.until(400)["a"].economy_mw > 55
    run.delays = lambda _: []
    assert alarms(run.until(420)["a"]) == {("neighbour_silent", "b")}
    assert alarms(run.until(560)["b"]) == {("neighbour_silent", "a"), ("agreement_expired", "a")}
    assert run.until(800)["a"].economy_mw == 0
    run.delays = lambda _: [0]
    assert run.until(1200)["a"].economy_mw > 55
    assert not alarms(run.now["a"])
    assert abs(run.schedule_sums_mw()).max() < 1e-9


@pytest.mark.parametrize("killed", ["a", "b", "abc"])
def test_a_restarted_daemon_takes_up_what_was_agreed_with_no_bump(loop, killed):
    run = loop(pool_text(LOOP), per_area=True)
    before_mw = run.until(126)[killed[0]].economy_mw
    for area in killed:
        del run.stations[area]
    run.until(150)
    for area in killed:
        run.restart(area)
    assert run.until(152)[killed[0]].economy_mw / before_mw > 1
    run.until(400)
    assert abs(run.schedule_sums_mw()).max() < 1e-9
    assert abs(run.trace("c", "frequency_hz") - 60).max() < 0.03
    assert {code for cycle in run.history for d in cycle.values() for code, _ in alarms(d)} <= {
        "neighbour_silent"
    }


def test_a_transaction_with_another_daemon_s_area_starts_and_stops_on_both_sides(loop):
    chain = pool_text(LOOP[:2], lossy=False).replace("economic", "scheduled")
    run = loop(chain, per_area=True)
    now_ts = run.until(10)["a"].ts
    run.obey("a", AddTransaction("sale", "a", "c", 40, None, now_ts + 3600, 100))
    assert run.until(200)["c"].scheduled_interchange_mw == -40
    run.restart("c")
    assert run.until(202)["c"].scheduled_interchange_mw == -40
    run.obey("c", CancelTransaction("sale"))
    assert run.until(320)["a"].scheduled_interchange_mw == 0
    assert abs(run.schedule_sums_mw()).max() < 1e-9


def test_a_transaction_that_the_other_side_never_hears_of_is_not_in_force(loop):
    run = loop(pool_text(RADIAL).replace("economic", "scheduled"), per_area=True)
    run.delays = lambda _: []
    run.obey("a", AddTransaction("sale", "a", "b", 40, None, run.until(10)["a"].ts + 3600, 20))
    run.until(40)
    run.delays = lambda _: [0]
    now = run.until(100)
    assert [each.scheduled_interchange_mw for each in now.values()] == [0, 0]
    assert alarms(now["a"]) == {("transaction_unconfirmed", "sale")}


def test_an_area_needs_and_tells_nothing_of_units(loop, system_from):
    whole = pool_text(RADIAL, 60, lossy=False)
    run = loop(whole, per_area=True)
    for area, other in ("ab", "ba"):
        head, *units = whole.split("[[unit]]")
        own = "".join(f"[[unit]]{unit}" for unit in units if f'area = "{area}"' in unit)
        run.simulation.system = system_from(
            head.replace(f'name = "{other}"\n', f'name = "{other}"\nremote = true\n') + own
        )
        run.restart(area)
    run.simulation.system = run.plant.system
    assert run.until(600)["a"].scheduled_interchange_mw == pytest.approx(60, abs=0.2)
    (letter,) = run.stations["a"].centre.desk.outbox
    sent = json.loads(note_message(letter, Topics()).payload)
    assert sent["bidding"].keys() == {
        "ties",
        "weight",
        "potential_mw",
        "raise_mw_per_s",
        "lower_mw_per_s",
    }
    assert list(sent["bidding"]["ties"]) == ["ab"]


@pytest.mark.parametrize(
    "payload",
    [
        b"[]",
        b"{}",
        b'{"ts": "soon"}',
        b'{"ts": NaN}',
        b'{"ts": 1, "netting_mw": 1e300}',
        b'{"ts": 1, "agreed": [{}]}',
        b"x",
    ],
)
def test_a_malformed_note_is_refused(payload):
    with pytest.raises(BadPayload):
        decode_note(payload)


@pytest.mark.parametrize("fault", ["schedule", "transaction"])
def test_system_files_that_disagree_are_alarmed(loop, system_from, write, fault):
    text = pool_text(RADIAL).replace("economic", "economic" if fault == "schedule" else "scheduled")
    write("from,to,mw,start,end\na,b,40,2026-06-21T12:00Z,2026-06-21T14:00Z", "own.csv")
    other = {
        "schedule": text.replace('name = "b"\n', 'name = "b"\nscheduled_interchange_mw = -40\n'),
        "transaction": 'transactions = "own.csv"\n' + text,
    }
    run = loop(text, per_area=True)
    run.simulation.system = system_from(other[fault])
    run.restart("b")
    assert "schedules_unbalanced" in dict(alarms(run.until(200)["a"]))
