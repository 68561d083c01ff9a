"""Seeded random faults against a leader, its standby and a shadow run, in closed loop."""

import json
import math
import random
import re

from agc.control.scan import Measures, Point
from simulator.scenario import MeterFailure, MeterFault
from tests.support.world import STEP_S

WRONG_HZ = 0.1
SPARE_UNIT = """
[[unit]]
name = "spare"
area = "{area}"
min_mw = 1
max_mw = 9
ramp_mw_per_min = 1
cost.polynomial = [0, 99]
"""


def with_two_frequency_meters(text):
    text = re.sub(r"frequency_meters = .*\n", "", text)
    return text.replace("[[area]]\n", '[[area]]\nfrequency_meters = ["f1", "f2"]\n')


class Campaign:
    def __init__(self, world, folder, seed, elected=True):
        self.world, self.rng, self._elected = world, random.Random(seed), elected
        self._filed = world.path.read_text()
        self.area = world.system.units[0].area
        self._renamed = None
        """The last area, while the file calls it "renamed"."""
        self.folders = {world.start(folder / name, elected): folder / name for name in "ab"}
        self.shadows = []
        self.drawn = set()
        self.wrong_meters = {}
        """The time from which each point has been wrong."""
        self.unit_errors_mw = {}
        self.transactions, self.limits_mw, self.frequencies_hz = set(), {}, [None]
        """What must stand. An order that got no answer may or may not, so some have a choice."""
        world.readdress = self._readdress
        self._subscribed = {unit.name: unit.area for unit in world.system.units}
        """The name of the area under which each plant last took a setpoint."""
        world.listens = self._listens

    def filed_name(self, area):
        return "renamed" if area == self._renamed else area

    def strike(self):
        world, rng = self.world, self.rng
        leaders = [n for n in self.folders if n.daemon.leadership.leads(self.area)]
        victims = rng.choice([leaders, leaders, [*self.folders][:1], [*self.folders]])
        seconds = rng.choice([0.25, 1, 2.25, 3, 5, 13])
        faults = [self.restart, self.reload, self.change_file, self.garble, self.shadow]
        faults += [self.restart, self.change_file, self.spoil_meter]
        if self._elected:  # Without etcd, nothing fences a daemon that is only cut off.
            faults += [self.pause, self.cut_broker, self.cut_etcd]
        fault = rng.choice(faults)
        self.drawn.add(fault.__name__)
        fault(victims, seconds)
        world.run(seconds)
        world.garble = lambda payload: payload
        for node in world.nodes:
            node.paused, node.reaches_etcd, node.broker = False, True, "up"
        for node in [node for node in self.folders if not node.alive]:
            folder = self.folders.pop(node)
            self.folders[world.start(folder, self._elected)] = folder
        world.run(rng.choice([0.5, 3, 7]))
        rng.choice([self.order_transaction] * 2 + [self.order_frequency, self.order_limit])()
        if not self._elected:  # Only etcd keeps an order that the standby has had no time to read.
            world.run(STEP_S)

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

    def change_file(self, nodes, seconds):
        """Every daemon then reads it, by a reload or by a restart."""
        text, rng, areas = self._filed, self.rng, self.world.system.areas
        text = f"stale_s = {rng.choice([10, 11, 12])}\n{re.sub('(?m)^stale_s.*', '', text)}"
        text += SPARE_UNIT.format(area=self.area) * rng.randrange(2)
        self._renamed = areas[-1].name if len(areas) > 2 and rng.random() < 0.5 else None
        if self._renamed:
            text = text.replace(f'"{self._renamed}"', '"renamed"')
        self.world.path.write_text(text)
        if rng.random() < 0.3:
            self.restart(nodes, seconds)
        self.reload(self.world.nodes, seconds)

    def shadow(self, *_):
        running = [node for node in self.shadows if node.alive]
        self.restart(running, None)
        if not running:
            self.shadows.append(self.world.start(None, self._elected, monitor=True))

    def spoil_meter(self, *_):
        """For good, by up to 15% of a unit's rating or by `WRONG_HZ`."""
        unit = self.rng.choice(self.world.system.units)
        error = self.rng.choice([-1, 1]) * self.rng.uniform(0.04, 0.15)
        point, failure, size = self.rng.choice(
            [
                (Point(Measures.UNIT, unit.name), "offset", error * unit.rating_mw),
                (Point(Measures.UNIT, unit.name), "factor", 1 + error),
                (Point(Measures.FREQUENCY, "f1"), "offset", math.copysign(WRONG_HZ, error)),
            ]
        )
        if (unit.area, point) not in self.wrong_meters:
            self.wrong_meters[unit.area, point] = self.world.now_s
            if point.measures is Measures.UNIT:
                self.unit_errors_mw[unit] = abs(error) * unit.rating_mw
            fault = MeterFault(
                0, math.inf, unit.area, point, MeterFailure(failure), **{failure: size}
            )
            self.world.simulation.scada.fail(fault)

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

    def order_transaction(self):
        """Each acknowledged one leaves a mark of its own, at both of its ends."""
        name, tie = f"t{self.world.now_s}", self.world.system.ties_of(self.area)[0]
        ends = {"from": tie.from_area, "to": tie.to_area}
        area = self.rng.choice([end for end in ends.values() if end != "outside"])
        if self._is_acknowledged(name, "add_transaction", area, mw=0.01, end=4e9, **ends):
            self.transactions.add(name)

    def order_frequency(self):
        hz = self.world.system.nominal_hz + self.world.now_s / 1e6
        area = self.filed_name(self.rng.choice(self.world.system.areas).name)
        if self._is_acknowledged(f"f{hz}", "set_frequency", area, hz=hz):
            self.frequencies_hz.clear()
        self.frequencies_hz.append(hz)

    def order_limit(self):
        unit = self.rng.choice(self.world.system.units)
        mw = unit.max_mw - self.world.now_s / 1e4
        area, choices = self.filed_name(unit.area), self.limits_mw.setdefault(unit.name, [None])
        if self._is_acknowledged(f"l{mw}", "set_limits", area, unit=unit.name, high_mw=mw):
            choices.clear()
        choices.append(mw)

    def _is_acknowledged(self, command_id, op, area, **fields):
        result = self.world.order(command_id, op, area, **fields)
        return bool(result and result["ok"])

    def _listens(self, area, unit):
        """A plant keeps to its area's old name until the first setpoint comes under the new one."""
        if area == self.filed_name(self._home(unit)):
            self._subscribed[unit] = area
        return area == self._subscribed.get(unit)

    def _home(self, unit):
        return next((each.area for each in self.world.system.units if each.name == unit), None)

    def _readdress(self, batches):
        return {self.filed_name(area): batch for area, batch in batches.items()}
