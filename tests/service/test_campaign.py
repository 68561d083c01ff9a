"""The seeded fault campaign. Its invariants are judged on the true plant."""

import os
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from agc.control.scan import Measures
from agc.formats.load import EXAMPLES
from tests.support.campaign import WRONG_HZ, Campaign, with_two_frequency_meters
from tests.support.loop import Loop
from tests.support.processes import call

EVENTS = """
[scada]
dropout_pct = 2
suspect_pct = 1
[[event]]
at_s = 20
kind = "load_step"
area = "{area}"
pct = 6
[[event]]
at_s = 150
kind = "unit_trip"
unit = "{unit}"
"""
MORE_SEEDS = range(100, 100 + int(os.environ.get("CAMPAIGN_SEEDS", "4")))
CAMPAIGNS = [
    ("six-unit", 1, True, 240),
    ("six-unit", 2, True, 240),
    ("three-area", 3, True, 240),
    *(
        pytest.param(
            ("three-area", "six-unit")[seed % 4 == 3],
            seed,
            seed % 3 > 0,
            600,
            marks=pytest.mark.slow,
        )
        for seed in MORE_SEEDS
    ),
]


@pytest.mark.parametrize(("example", "seed", "elected", "duration_s"), CAMPAIGNS)
def test_no_fault_moves_a_plant_wrongly_or_loses_an_order(
    world_of, system_from, tmp_path, example, seed, elected, duration_s
):
    text = with_two_frequency_meters((EXAMPLES / f"{example}.toml").read_text())
    units = system_from(text).units
    world = world_of(text, EVENTS.format(area=units[0].area, unit=units[1].name))
    campaign = Campaign(world, tmp_path, seed, elected)
    world.run(10)
    while world.now_s < duration_s:
        campaign.strike()
    world.run(10)

    last = world.states(campaign.area)[-1]
    leader = next(
        each.by for each in world.states(campaign.area)[::-1] if each.by in campaign.folders
    )
    check_setpoints(world, campaign, elected)
    check_that_no_unit_runs_away(world, campaign)
    check_that_no_distrusted_meter_is_used(world, campaign)
    check_that_every_acknowledged_order_stands(world, campaign, leader)
    assert (leader.latest(campaign.area).status, last.at_s > world.now_s - 3) == (
        "controlling",
        True,
    )
    assert not {each.by for each in world.results()} & set(campaign.shadows)
    assert len(campaign.drawn) >= 6
    since = "--from", world.ts - 6
    assert (
        call("replay", world.path, "--state-dir", campaign.folders[leader], *since).exit_code == 0
    )


def check_setpoints(world, campaign, elected):
    statuses = {
        (s.by, s.levels[0], s.body["cycle"], s.body["ts"]): s.body["status"]
        for s in world.seen
        if s.levels[1] == "state"
    }
    senders, held = defaultdict(set), 0
    for unit in world.system.units:
        ramp_mw = unit.ramp_mw_per_min / 60 * world.system.cycle_s
        for before, after in pairwise(world.setpoints(unit.name)):
            place = unit.name, after.at_s
            mw, step_mw = after.body["mw"], abs(after.body["mw"] - before.body["mw"])
            assert unit.min_mw - 1e-9 <= mw <= unit.max_mw + 1e-9, place  # Which NaN fails.
            assert after.body["epoch"] >= before.body["epoch"], place
            assert after.by not in campaign.shadows
            senders[after.body["epoch"], after.levels[0]].add(after.by)
            if after.at_s - before.at_s <= 60:
                assert step_mw <= ramp_mw + 1e-9, place
            cycle = after.by, after.levels[0], after.body["cycle"], after.body["ts"]
            if statuses[cycle] == "holding":
                assert step_mw == 0, place
                held += 1
    assert held > 0
    assert world.simulation.ignored_setpoints == 0
    if elected:
        assert all(len(each) == 1 for each in senders.values())
        assert len({epoch for epoch, _ in senders}) > 3


def check_that_no_unit_runs_away(world, campaign):
    """Minute by minute, each stays near the range that it covers on the same plant with right
    meters and a daemon that never fails. It may be late, since it does not ramp in a hold.
    """
    healthy, healthy_mw = Loop(world.system, world.simulation.scenario), []
    for at_s, _ in world.true_mw:
        healthy.until(at_s)
        healthy_mw.append(healthy.plant.machines.output_mw.copy())
    true_mw = sliding_window_view([mw for _, mw in world.true_mw], 30, axis=0).mean(axis=2)
    beyond_mw = np.maximum(true_mw - np.max(healthy_mw, 0), np.min(healthy_mw, 0) - true_mw)
    for unit, mw in zip(world.system.units, beyond_mw.max(axis=0), strict=True):
        # Until another unit's meter error is learnt, the quickest units make up for it.
        others_mw = sum(
            error_mw
            for other, error_mw in campaign.unit_errors_mw.items()
            if other.area == unit.area and other is not unit
        )
        assert mw < 0.1 * unit.rating_mw + others_mw, unit.name


def check_that_no_distrusted_meter_is_used(world, campaign):
    for (area, point), _ in campaign.wrong_meters.items():
        if point.measures is not Measures.FREQUENCY:
            continue
        number, distrusted = [each.name for each in world.system.areas].index(area), False
        for state in world.seen:
            if state.levels not in ([area, "state"], ["renamed", "state"]):
                continue
            if state.by in campaign.shadows or state.body["role"] != "leader":
                continue
            if state.levels[0] == "renamed" and area != world.system.areas[-1].name:
                continue
            alarms = {(each["code"], each["subject"]) for each in state.body["alarms"]}
            distrusted |= ("telemetry_disagrees", "f1") in alarms
            if distrusted and (hz := state.body["frequency_hz"]):
                # A reading is in use until it is stale.
                lately_hz = [t[number] for at_s, t in world.true_hz if 0 <= state.at_s - at_s < 16]
                beyond_hz = max(min(lately_hz) - hz, hz - max(lately_hz))
                assert beyond_hz < WRONG_HZ / 4, (area, state.at_s)


def check_that_every_acknowledged_order_stands(world, campaign, leader):
    snapshots = {area: leader.snapshot(area) for area in leader.daemon.areas}
    tie = world.system.ties_of(campaign.area)[0]
    assert len(campaign.transactions) > 5
    for end in {tie.from_area, tie.to_area} - {"outside"}:
        assert {each.name for each in snapshots[end].transactions} >= campaign.transactions
    for snapshot in snapshots.values():
        order = snapshot.frequency_order
        assert (order and order.hz) in campaign.frequencies_hz
    limits_mw = {n: mw for s in snapshots.values() for n, mw in s.unit_limits_mw.items()}
    for unit, choices in campaign.limits_mw.items():
        assert limits_mw.get(unit, {}).get("high_mw") in choices, unit
