"""The daemon as a process under `--clock mqtt`, met only through MQTT and HTTP."""

import json
import subprocess

import pytest

from tests.support.client import Client
from tests.support.outside import program
from tests.support.systems import ONE_AREA, batch

T0 = 1_800_000_000


@pytest.fixture
def start(agc, broker, write):
    return lambda text=ONE_AREA: agc(
        "run", write(text), "--broker", broker.url, "--clock", "mqtt"
    ).ready()


@pytest.fixture
def client(broker):
    with Client(broker.port) as client:
        yield client


def test_state_and_setpoints_are_those_of_the_contract(start, client, broker):
    start()
    states, setpoints = client.tick(T0, "a")
    assert (states["a"]["status"], states["a"]["ace_mw"], setpoints) == ("holding", None, {})

    client.send("agc/a/telemetry/frequency/f1", {"ts": (T0 + 2) * 1000, "hz": 59.98})
    client.send("agc/a/telemetry/tie/t", 480)
    client.send(
        "agc/a/telemetry", {"frequency": {"f2": 60}, "unit": {"slow": 400, "fast": {"mw": 200}}}
    )
    states, setpoints = client.tick(T0 + 2, "a")
    assert states["a"] == {
        "epoch": 1,
        "role": "leader",
        "ts": T0 + 2,
        "cycle": 2,
        "status": "controlling",
        "reason": None,
        "ace_mw": pytest.approx(-40),
        "frequency_hz": 59.98,
        "net_interchange_mw": 480,
        "scheduled_interchange_mw": 500,
        "lambda": pytest.approx(18 + 0.01 * 40, abs=0.01),
        "mode": "tie_line_bias",
        "region": "normal",
        "reserve_mw": 200,
        "contingency_mw": 400,
        "unit_modes": {},
        "losses_mw": None,
        "scheduled_frequency_hz": 60,
        "economy_mw": 0,
        "netting_mw": 0,
        "payback_mw": 0,
        "time_error_s": pytest.approx(-0.02 * 2 / 60),
        "alarms": [
            {
                "code": "reserve_low",
                "subject": "a",
                "text": "the reserve of area a does not cover its largest loss, that of slow",
                "acknowledged": False,
            }
        ],
    }
    expected = {
        "ts": T0 + 2,
        "mw": pytest.approx(400.2),
        "expires": T0 + 12,
        "cycle": 2,
        "epoch": 1,
    }
    assert setpoints["slow"] == expected

    with Client(broker.port) as late:
        late.next("agc/a/state", cycle=2)
        late.send("agc/marker", 1)
        topics = (message.topic for message in late.messages())
        assert set(iter(topics.__next__, "agc/marker")) <= {"agc/a/daemon"}  # No setpoint.

    states, held = client.tick(T0 + 14, "a")
    assert states["a"]["status"] == "holding"
    assert states["a"]["alarms"][0].keys() == {"code", "subject", "text", "acknowledged"}
    assert held["slow"]["mw"] == setpoints["slow"]["mw"]


def test_no_tick_is_lost_or_overtakes_its_telemetry_in_a_burst(start, client):
    start()
    for n in range(300):
        client.send("agc/a/telemetry/tie/t", n)
        client.send("agc/clock", {"ts": T0 + 2 * n})
    assert [client.next("agc/a/state")["net_interchange_mw"] for _ in range(300)] == list(
        range(300)
    )


def test_setpoints_in_a_batch(start, client):
    start(ONE_AREA.replace("frequency_meters", 'setpoints = "batch"\n#'))
    client.send("agc/a/telemetry", batch())
    client.send("agc/clock", {"ts": T0})
    assert client.next("agc/a/setpoints")["mw"] == pytest.approx({"slow": 400, "fast": 200})


def test_bad_messages_are_counted_and_control_goes_on(start, client):
    client.send("agc/clock", {"ts": T0 + 999}, retain=True)
    client.send(
        "agc/a/command", {"id": "old", "op": "set_schedule", "mw": 0, "ramp_s": 0}, retain=True
    )
    daemon = start()
    client.send("agc/a/telemetry", batch())
    bad = {
        "not_json": ("agc/a/telemetry", b"{"),
        "not_finite": ("agc/a/telemetry/tie/t", b"Infinity"),
        "implausible": ("agc/a/telemetry/unit/slow", 400_000),
        "unknown_point": ("agc/a/telemetry/unit/nobody", 1),
        "unknown_topic": ("agc/a/telemetry/volts/v", 1),
        "unknown_area": ("agc/b/telemetry/tie/t", 1),
        "bad_timestamp": ("agc/clock", {"ts": "soon"}),
    }
    for message in [*bad.values()] * 3:
        client.send(*message)
    state = client.tick(T0, "a")[0]["a"]
    assert (state["status"], state["ace_mw"], state["cycle"]) == ("controlling", 0, 1)
    counts = {cause: daemon.metric("agc_messages_dropped_total", cause=cause) for cause in bad}
    assert counts == dict.fromkeys(bad, 3)
    assert daemon.metric("agc_messages_dropped_total", cause="retained") == 2
    assert len(daemon.logged("dropped")) == len(bad) + 1


def test_a_command_is_answered_and_applied_once(start, client):
    start()
    order = {"id": "a1", "op": "set_schedule", "mw": 400, "ramp_s": 4}
    schedules = []
    for ts in (T0, T0 + 2):
        client.send("agc/a/command", order)
        assert client.next("agc/a/command/result") == {"id": "a1", "ok": True, "error": None}
        schedules.append(client.tick(ts, "a")[0]["a"]["scheduled_interchange_mw"])
    assert schedules == [450, 400]
    for number, change in enumerate([{"op": "explode"}, {"mw": 801}, {"mw": "x"}, {"ramp_s": -1}]):
        client.send("agc/a/command", order | change | {"id": number})
        assert client.next("agc/a/command/result", id=number, ok=False)["error"]
    client.send("agc/a/command", order | {"mw": 300})
    assert "another command" in client.next("agc/a/command/result", id="a1", ok=False)["error"]
    client.send("agc/a/command", [])
    assert client.next("agc/a/command/result", id=None, ok=False)["error"]
    assert client.tick(T0 + 4, "a")[0]["a"]["scheduled_interchange_mw"] == 400


def test_a_repeated_tick_moves_nothing_and_an_earlier_one_starts_afresh(start, client):
    start()
    client.send("agc/a/telemetry", batch(T0, tie=400))
    first, again = (client.tick(T0, "a")[1]["fast"]["mw"] for _ in range(2))
    assert first == again == 202
    client.send("agc/a/telemetry", batch(T0 - 500, slow=300, fast=100))
    assert client.tick(T0 - 500, "a")[1]["fast"]["mw"] == pytest.approx(100)


def test_metrics_pass_promtool_and_hold_no_dead_values(start, client):
    promtool = program("promtool", "prometheus")
    daemon = start()
    client.send("agc/a/telemetry", batch(hz=59.98, tie=480))
    client.send("agc/a/telemetry", b"junk")
    setpoints = client.tick(T0, "a")[1]
    text = daemon.get("metrics")[1]
    check = subprocess.run(
        [promtool, "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")
    assert daemon.metric("agc_ace_megawatts", area="a") == pytest.approx(-40)
    assert daemon.metric("agc_frequency_hertz", area="a") == 59.98
    assert (
        daemon.metric("agc_unit_setpoint_megawatts", area="a", unit="fast")
        == setpoints["fast"]["mw"]
    )
    assert daemon.metric("agc_cycle_duration_seconds_count") == 1

    client.tick(T0 + 60, "a")
    assert daemon.metric("agc_ace_megawatts", area="a") is None
    assert daemon.metric("agc_unit_output_megawatts", area="a", unit="fast") is None
    assert daemon.metric("agc_status", area="a", status="holding") == 1
    assert all(json.loads(line)["timestamp"] for line in daemon.err.splitlines())
