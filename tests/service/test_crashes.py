"""Real processes under SIGKILL, SIGHUP, a disk that takes no more, and a flood."""

import json
import random
import resource
import signal
from itertools import count, pairwise

import structlog.testing

from tests.support.client import Client, flooding
from tests.support.processes import TIMEOUT_S, call, eventually
from tests.support.systems import ONE_AREA, batch

QUICK = ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.1\nstale_s = 600")
RESULT = "agc/a/command/result"


def test_sigkill_in_the_midst_of_cycles_and_commands(agc, mosquitto, write, tmp_path):
    arguments = "run", write(ONE_AREA), "--broker", mosquitto.url, "--state-dir", tmp_path / "state"
    rng, ticks, sent_mw, acknowledged = random.Random(1), count(1000, 2), [], []

    def hear(message):
        if message.topic == "agc/a/setpoint/fast":
            sent_mw.append(json.loads(message.payload)["mw"])
        elif message.topic == RESULT:
            acknowledged.append(json.loads(message.payload)["id"])

    with Client(mosquitto.port) as client:
        for _ in range(4):
            daemon = agc(*arguments, "--clock", "mqtt").ready()
            client.send("agc/a/telemetry", batch(tie=400))
            client.send("agc/clock", next(ticks))
            while (message := client.inbox.get(timeout=TIMEOUT_S)).topic != "agc/a/state":
                hear(message)
            in_force_mw = json.loads(message.payload)["scheduled_interchange_mw"]
            assert in_force_mw >= 500 + max(acknowledged, default=0) / 1000

            for _ in range(8):
                ts = next(ticks)
                order = {"id": ts, "op": "set_schedule", "mw": 500 + ts / 1000, "ramp_s": 0}
                client.send("agc/a/command", order)
                client.send("agc/a/telemetry", batch(tie=400))
                client.send("agc/clock", ts)
            enough = len(acknowledged) + rng.randint(1, 7)
            while len(acknowledged) < enough:
                hear(client.inbox.get(timeout=TIMEOUT_S))
            daemon.process.kill()
            daemon.wait()
            client.send("agc/end", 0)
            while (message := client.inbox.get(timeout=TIMEOUT_S)).topic != "agc/end":
                hear(message)
    assert sent_mw[-1] > 210
    assert max(abs(b - a) for a, b in pairwise(sent_mw)) <= 2 + 1e-9
    log = json.loads(call("audit", "--state-dir", tmp_path / "state", "--json").stdout)
    assert {each["id"] for each in log["commands"]} >= set(acknowledged)
    assert call("replay", arguments[1], "--state-dir", tmp_path / "state").exit_code == 0


def test_sighup_and_a_second_daemon_on_the_same_directory(agc, broker, write, tmp_path):
    arguments = "run", write(QUICK), "--broker", broker.url, "--state-dir", tmp_path / "state"
    daemon = agc(*arguments).ready()
    intruder = agc(*arguments)
    write("cycle_s = ")
    with Client(broker.port) as client:
        daemon.process.send_signal(signal.SIGHUP)
        eventually(lambda: daemon.metric("agc_alarms", area="a", code="system_file_refused"))
        write(QUICK)
        assert intruder.wait() == 2
        write(QUICK.replace('"a"', '"b"'))
        daemon.process.send_signal(signal.SIGHUP)
        client.next("agc/b/state")
        client.send("agc/b/telemetry", batch())
        client.next("agc/b/state", status="controlling")
    assert 'area="a"' not in daemon.get("metrics")[1]


def test_a_disk_that_takes_no_more_stops_orders_but_not_control(agc, mosquitto, write, tmp_path):
    arguments = "run", write(QUICK), "--broker", mosquitto.url, "--state-dir", tmp_path / "state"
    daemon, order = agc(*arguments).ready(), {"op": "set_schedule", "mw": 520, "ramp_s": 0}
    limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    with Client(mosquitto.port) as client:
        client.send("agc/a/telemetry", batch())
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))  # Its log too.
        eventually(lambda: daemon.metric("agc_alarms", area="a", code="store_failed") == 2)
        client.send("agc/a/command", order | {"id": 1})
        assert "cannot be stored" in client.next(RESULT, ok=False)["error"]
        client.next("agc/a/state", status="controlling", scheduled_interchange_mw=500)
        client.send("agc/a/command", order | {"id": 2, "mw": 510, "volatile": True})
        client.next(RESULT, ok=True)
        client.next("agc/a/state", status="controlling", scheduled_interchange_mw=510)
        assert daemon.get("healthz")[0] == 200

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        eventually(lambda: not daemon.metric("agc_alarms", area="a", code="store_failed"))
        client.send("agc/a/command", order | {"id": 1})
        client.next(RESULT, ok=True)
        client.next("agc/a/state", scheduled_interchange_mw=520)
    daemon.process.terminate()
    assert daemon.wait() == 0
    assert call("replay", arguments[1], "--state-dir", tmp_path / "state").exit_code == 0


def test_it_starts_on_a_disk_that_takes_nothing_and_still_reads_its_orders(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(4)
    assert world.order(1, "set_schedule", mw=525, ramp_s=0)["ok"]
    node.stop()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with structlog.testing.capture_logs():  # Pytest keeps what is printed in a file.
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            world.start(tmp_path / "state")
            world.run(6)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (world.state()["status"], world.alarms()) == ("controlling", {"store_failed"})
    assert world.state()["scheduled_interchange_mw"] == 525


def test_cycles_and_commands_go_on_through_a_flood(agc, mosquitto, write):
    """The flood lasts until they have, so they cannot merely have waited for its end."""
    daemon = agc("run", write(QUICK), "--broker", mosquitto.url).ready()
    with Client(mosquitto.port, "agc/a/state") as client:
        client.send("agc/a/telemetry", batch())
        with flooding(mosquitto.port, "agc/a/telemetry/unit/fast", b'{"mw": 200}'):
            eventually(lambda: daemon.metric("agc_readings_accepted_total") > 5000)
            client.send("agc/a/command", {"id": 1, "op": "set_schedule", "mw": 520, "ramp_s": 0})
            cycle = client.next("agc/a/state", scheduled_interchange_mw=520)["cycle"]
            client.next("agc/a/state", cycle=cycle + 10, status="controlling")
