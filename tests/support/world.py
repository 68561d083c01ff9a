"""Whole daemons on the wall clock, with a broker, an etcd and plants, all in virtual time.

Each daemon has an event loop that runs only when the world lets it, so it can be paused or killed
between any two steps.
"""

import asyncio
import contextlib
import json
from base64 import b64decode
from concurrent.futures import Future
from functools import cache, partial
from itertools import count, pairwise
from types import SimpleNamespace

from paho.mqtt.client import topic_matches_sub

from agc.cli.options import as_run
from agc.formats.load import load_system
from agc.service import archive, daemon, election, leadership, metronome, orders, reload
from agc.service.addresses import Server
from agc.service.etcd import Etcd, EtcdError
from agc.store.history import Retention
from agc.wire.telemetry import point_fields
from agc.wire.topics import Message, Topics
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation

STEP_S = 0.25
NOWHERE = Server("127.0.0.1", 0)
_EVERYDAY = {"reserve_low", "telemetry_spike"}
matches = cache(topic_matches_sub)


class Inline:
    """A worker with no thread."""

    backlog = busy_s = 0

    def __init__(self, world, _name):
        self._node = world.starting

    def submit(self, job):
        future = Future()
        try:
            future.set_result(job() if self._node.alive else None)
        except Exception as error:
            future.set_exception(error)
        return future


class Wire:
    """In place of a `Link`."""

    backlog, connections, trouble = 0, 1, None
    refused = ()

    def __init__(self, world, _server, filters, receive, quiet=False):
        self._world, self.node, self.filters, self.receive = world, world.starting, filters, receive
        self.ready, self.inbox = asyncio.Event(), []
        self.node.wires.append(self)

    def listen_to(self, filters):
        self.filters = filters

    def is_writing(self, _ticket):
        return False

    def running(self):
        return contextlib.nullcontext()

    def send(self, messages, allowed=None):
        if self.node.alive and self.node.broker == "up" and self.ready.is_set():
            for message in messages if allowed is None or allowed() else ():
                self._world.publish(message, self.node)
        return 0

    def offer(self, message):
        if self.node.broker == "up" and any(matches(f, message.topic) for f in self.filters):
            self.inbox.append(message)

    def deliver(self):
        if self.node.broker == "down":
            self.ready.clear()
            self.inbox.clear()
        elif not self.ready.is_set():
            self.inbox.clear()
            for message in self._world.retained.values():
                self.offer(message)
            self.ready.set()
        while self.inbox:
            self.receive(self.inbox.pop(0))


class Gateway:
    """etcd's leases and transactions. tests/service/test_standby.py has the real one."""

    def __init__(self, world):
        self._world, self.keys, self._leases, self._revision = world, {}, {}, 1

    def answer(self, route, body):
        now_s = self._world.now_s
        for lease in [lease for lease, until_s in self._leases.items() if until_s <= now_s]:
            self._end(lease)
        match route:
            case "lease/grant":
                self._revision += 1
                self._leases[str(self._revision)] = now_s + body["TTL"]
                return {"ID": str(self._revision)}
            case "lease/keepalive" if body["ID"] in self._leases:
                self._leases[body["ID"]] = now_s + election.LEASE_S
                return {"result": {"TTL": str(election.LEASE_S)}}
            case "lease/revoke":
                self._end(body["ID"])
            case "kv/txn":
                puts = [each["request_put"] for each in body["success"] if "request_put" in each]
                if sum(len(b64decode(put["value"])) for put in puts) > 1.5 * 2**20:
                    raise EtcdError("etcdserver: request is too large")
                met = all(map(self._holds, body["compare"]))
                self._revision += met and bool(body["compare"])
                done = [self._do(**each) for each in body["success"]] if met else []
                return {"succeeded": met, "responses": done, "header": {"revision": self._revision}}
        return {"result": {}}

    def _end(self, lease):
        self._leases.pop(lease, None)
        self.keys = {name: key for name, key in self.keys.items() if key["lease"] != lease}

    def _holds(self, condition):
        key = self.keys.get(b64decode(condition["key"]))
        if condition["target"] == "MOD":
            return (key["mod_revision"] if key else 0) == int(condition["mod_revision"])
        return bool(key) and b64decode(key["value"]) < b64decode(condition["value"])

    def _do(self, request_put=None, request_range=None, request_delete_range=None):
        if request_put:
            self.keys[b64decode(request_put["key"])] = request_put | {
                "mod_revision": self._revision
            }
        elif request_delete_range:
            self.keys.pop(b64decode(request_delete_range["key"]), None)
        else:
            first, end = b64decode(request_range["key"]), b64decode(request_range["range_end"])
            least = int(request_range["min_mod_revision"])
            found = [
                k for n, k in self.keys.items() if first <= n < end and k["mod_revision"] >= least
            ]
            return {"response_range": {"kvs": found}}
        return {}


class Member(Etcd):
    def __init__(self, world, members):
        super().__init__(members)
        self._world, self._node = world, world.starting

    def connected(self):
        return contextlib.nullcontext()

    async def _post(self, _member, route, body, _timeout_s):
        if not (self._node.alive and self._node.reaches_etcd):
            raise EtcdError("cut off")
        return self._world.etcd.answer(route, body)


class Node:
    def __init__(self, world, path, state_dir, elected, areas, monitor):
        self.alive = self.reaches_etcd = True
        self.paused, self.broker, self.wires, world.starting = False, "up", [], self
        self._world, self.loop = world, asyncio.new_event_loop()
        self.loop.time = lambda: world.now_s

        def load():
            system = as_run(load_system(path), None, monitor)
            return system, areas or [area.name for area in system.areas]

        self.archive = state_dir and archive.Archive(state_dir, Retention())
        self.daemon = daemon.Daemon(
            *load(),
            NOWHERE,
            daemon.Clock.WALL,
            Topics(),
            archive=self.archive,
            etcd=[NOWHERE] * elected,
            source=reload.Source(load, {"monitor": monitor}),
        )
        self._task = self.loop.create_task(self.daemon.run())

    def latest(self, area="a"):
        return self.daemon.areas[area].latest

    def snapshot(self, area="a"):
        return self.daemon.recorder.centre.snapshot(area)

    def step(self):
        self._world.starting = self
        for wire in self.wires:
            self.loop.call_soon(wire.deliver)
        self._spin()
        if self._task.done():
            self._task.result()

    def stop(self):
        self._task.cancel()
        self._spin()
        assert self._task.cancelled()
        self.alive = False
        self.loop.close()
        self._world.nodes.remove(self)

    def kill(self):
        self.alive = False
        self.stop()
        for each in (self.archive.state, self.archive.history) if self.archive else ():
            each.database.close()

    def _spin(self):
        while self.loop._ready:
            self.loop.call_soon(self.loop.stop)
            self.loop.run_forever()


class World:
    def __init__(self, monkeypatch, path, scenario=None):
        self.path, system = path, load_system(path)
        self.simulation = Simulation(system, load_scenario(scenario, system))
        self.system, self._start_ts = system, self.simulation.plant.ts
        self.now_s = self.clock_error_s = 0.0
        self.nodes, self.retained, self.etcd = [], {}, Gateway(self)
        self.seen = []
        """Each message of a daemon: its time, its sender, the levels of its topic and its body."""
        self.garble = lambda payload: payload
        self.stuck = set()
        """The units that take no notice of their setpoints."""
        self.listens = lambda area, unit: True
        """Whether a plant subscribes to its setpoints under that area's name."""
        self.true_hz, self.true_mw = [], []
        self.readdress = lambda batches: batches
        """Turns the telemetry of the plant's areas into that of the areas that the daemons know."""

        clocks = SimpleNamespace(monotonic=lambda: self.now_s, time=lambda: self.ts)
        for module in (daemon, election, leadership, orders):
            monkeypatch.setattr(module, "time", clocks)
        # Names break ties of rank, so random ones would make a seeded run differ from the next.
        numbers = count()
        names = SimpleNamespace(token_hex=lambda _: f"{next(numbers):012}")
        monkeypatch.setattr(leadership, "secrets", names)
        for module in (archive, reload):
            monkeypatch.setattr(module, "Worker", partial(Inline, self))
        for name, stand_in in {
            "Link": partial(Wire, self),
            "Etcd": partial(Member, self),
            "beats": partial(metronome.beats, clock=clocks.monotonic),
            "Leadership": partial(leadership.Leadership, clock=clocks.monotonic),
        }.items():
            monkeypatch.setattr(daemon, name, stand_in)

    @property
    def ts(self):
        return self._start_ts + self.now_s + self.clock_error_s

    def start(self, state_dir=None, elected=False, areas=None, monitor=False):
        self.nodes.append(Node(self, self.path, state_dir, elected, areas, monitor))
        return self.nodes[-1]

    def close(self):
        for node in [*self.nodes]:
            node.kill()

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            if self.now_s % self.system.cycle_s == 0:
                self._report()
            for node in self.nodes:
                if not node.paused:
                    node.step()
            self.now_s += STEP_S

    def publish(self, message, sender=None):
        if message.retain:
            self.retained[message.topic] = message
        for wire in (wire for node in self.nodes for wire in node.wires):
            wire.offer(message._replace(retain=False))
        _, *levels = message.topic.split("/")
        if levels[1] == "setpoint" and not self.listens(levels[0], levels[2]):
            return
        if sender and levels[1] not in ("daemon", "memory"):
            body = json.loads(message.payload)
            self.seen.append(SimpleNamespace(at_s=self.now_s, by=sender, levels=levels, body=body))
            if levels[1] == "setpoint" and levels[2] not in self.stuck:
                expires = body["expires"] - self.clock_error_s
                self.simulation.command(levels[2], body["mw"], expires, body["epoch"])
            elif levels[1:] == ["advice", "commitment"]:
                self.simulation.advise(body["start"], body["stop"], body["spill_m3_per_s"])

    def send(self, command_id, op, area="a", **fields):
        payload = json.dumps({"id": command_id, "op": op, **fields}).encode()
        self.publish(Message(f"agc/{area}/command", payload))

    def order(self, command_id, op, area="a", **fields):
        """The result, or None if there is none within a second."""
        first = len(self.seen)
        self.send(command_id, op, area, **fields)
        for _ in range(round(1 / STEP_S)):
            self.run(STEP_S)
            for each in self.seen[first:]:
                if each.levels[1] == "command" and each.body["id"] == command_id:
                    return each.body
        return None

    def states(self, area="a"):
        return [each for each in self.seen if each.levels == [area, "state"]]

    def state(self, area="a"):
        return self.states(area)[-1].body

    def alarms(self, area="a"):
        return {alarm["code"] for alarm in self.state(area)["alarms"]} - _EVERYDAY

    def results(self):
        return [each for each in self.seen if each.levels[1] == "command"]

    def setpoints(self, unit):
        return [each for each in self.seen if each.levels[1:] == ["setpoint", unit]]

    def largest_step(self):
        """Of any unit, in cycles' ramps."""
        return max(
            abs(after.body["mw"] - before.body["mw"])
            * 60
            / unit.ramp_mw_per_min
            / self.system.cycle_s
            for unit in self.system.units
            for before, after in pairwise(self.setpoints(unit.name))
        )

    def _report(self):
        if self.now_s:
            self.simulation.advance()
        self.true_hz.append((self.now_s, self.simulation.plant.frequency_hz().copy()))
        self.true_mw.append((self.now_s, self.simulation.plant.machines.output_mw.copy()))
        batches = {}
        for area, sample in self.simulation.telemetry.items():
            batch = batches[area] = {"ts": sample.ts + self.clock_error_s}
            for point, reading in sample:
                fields = point_fields(point, reading._replace(ts=None))
                batch.setdefault(point.measures, {})[point.name] = fields
        for area, batch in self.readdress(batches).items():
            self.publish(Message(f"agc/{area}/telemetry", self.garble(json.dumps(batch).encode())))


def pair(world, elected=True):
    """A leader, and a second daemon that has had time to stand by."""
    first = world.start(elected=elected)
    world.run(4)
    second = world.start(elected=elected)
    world.run(10)
    return first, second
