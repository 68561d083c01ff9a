"""Seeded random faults against a leader and its standby, in closed loop."""

import json
import math
import random
from collections import defaultdict
from itertools import pairwise

import pytest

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


class Campaign:
    def __init__(self, world, folder, seed):
        self.world, self.rng, self.acknowledged = world, random.Random(seed), set()
        self.folders = {world.start(folder / name, elected=True): folder / name for name in "ab"}
        self.unit = world.system.units[0]

    def strike(self):
        world, rng = self.world, self.rng
        leaders = [n for n in world.nodes if n.daemon.leadership.leads(self.unit.area)]
        victims = rng.choice([leaders, leaders, world.nodes[:1], [*world.nodes]])
        seconds = rng.choice([0.25, 1, 2.25, 3, 5, 13])
        faults = self.restart, self.pause, self.cut_broker, self.cut_etcd, self.garble, self.reload
        rng.choice(faults)(victims, seconds)
        world.run(seconds)
        world.garble = lambda payload: payload
        for node in world.nodes:
            node.paused, node.reaches_etcd, node.broker = False, True, "up"
        for node in [node for node in self.folders if not node.alive]:
            folder = self.folders.pop(node)
            self.folders[world.start(folder, elected=True)] = folder
        world.run(rng.choice([0.5, 3, 7]))
        self.order()

    def restart(self, nodes, _):
        for node in nodes:
            self.rng.choice([node.kill, node.kill, node.stop])()

    def pause(self, nodes, _):
        for node in nodes:
            node.paused = True

    def cut_broker(self, nodes, _):
        for node in nodes:
            node.broker = self.rng.choice(["down", "frozen"])

    def cut_etcd(self, nodes, _):
        for node in nodes:
            node.reaches_etcd = False

    def reload(self, nodes, _):
        for node in nodes:
            node.daemon.reloader.ask()

    def garble(self, *_):
        def spoil(payload):
            batch = json.loads(payload)
            for group in (each for each in batch.values() if isinstance(each, dict)):
                for name in group:
                    if self.rng.random() < 0.5:
                        group[name] = self.rng.choice(
                            [math.nan, None, "x", 1e12, {"quality": "bad"}]
                        )
            return json.dumps(batch).encode()[: self.rng.choice([None, None, 40])]

        self.world.garble = spoil

    def order(self):
        """Each acknowledged order leaves a mark of its own."""
        name, area = f"t{self.world.now_s}", self.unit.area
        other = self.world.system.ties_of(area)[0]
        ends = {"from": other.from_area, "to": other.to_area}
        result = self.world.order(name, "add_transaction", area, mw=0.01, end=4e9, **ends)
        if result and result["ok"]:
            self.acknowledged.add(name)


@pytest.mark.parametrize(("system", "seed"), [("six-unit", 1), ("six-unit", 2), ("three-area", 3)])
def test_no_fault_moves_a_plant_wrongly_or_loses_an_order(world_of, tmp_path, system, seed):
    units = (plain := world_of(system, None)).system.units
    world = world_of(system, EVENTS.format(area=units[0].area, unit=units[1].name))
    campaign, cycle_s = Campaign(world, tmp_path, seed), plain.system.cycle_s
    world.run(10)
    while world.now_s < 240:
        campaign.strike()
    world.run(10)

    statuses = {
        (s.by, s.levels[0], s.body["cycle"]): s.body["status"]
        for s in world.seen
        if s.levels[1] == "state"
    }
    senders, held = defaultdict(set), 0
    for unit in units:
        for before, after in pairwise(world.setpoints(unit.name)):
            mw, step_mw = after.body["mw"], abs(after.body["mw"] - before.body["mw"])
            assert unit.min_mw - 1e-9 <= mw <= unit.max_mw + 1e-9  # Which NaN fails.
            assert after.body["epoch"] >= before.body["epoch"]
            senders[after.body["epoch"], unit.area].add(after.by)
            if after.at_s - before.at_s <= 60:
                assert step_mw <= unit.ramp_mw_per_min / 60 * cycle_s + 1e-9, (
                    unit.name,
                    after.at_s,
                )
            if statuses[after.by, unit.area, after.body["cycle"]] == "holding":
                assert step_mw == 0, (unit.name, after.at_s)
                held += 1
    assert all(len(each) == 1 for each in senders.values())
    assert len({epoch for epoch, _ in senders}) > 3
    assert held > 0

    last = world.states(area := units[0].area)[-1]
    assert (last.body["status"], last.at_s > world.now_s - 3) == ("controlling", True)
    in_force = {each.name for each in last.by.daemon.recorder.centre.snapshot(area).transactions}
    assert len(campaign.acknowledged) > 5
    assert in_force >= campaign.acknowledged
    assert call("replay", system, "--state-dir", campaign.folders[last.by]).exit_code == 0
