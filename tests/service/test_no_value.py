"""A point that says it has no value is a bad reading at once, whatever its source."""

import json
import math

import pytest

from agc.service.addresses import Server
from agc.service.daemon import Clock, Daemon
from agc.wire.topics import Message, Topics
from tests.support.processes import call
from tests.support.systems import ONE_AREA, batch

T0 = 1_800_000_000
TIE = "agc/a/telemetry/tie/t"
BATCH = "agc/a/telemetry"
MAPPED = """
[[source]]
point = "tie/t"
topic = "site/tie"
fields = { mw = "total.kw", quality = "q", ts = "time" }
words = { 192 = "good", 0 = "bad" }
scale = 0.001
"""
SEPARATE_QUALITY = """
[[source]]
point = "tie/t"
topic = "site/tie"

[[source]]
point = "tie/t"
topic = "site/tie/quality"
fields.quality = "."
"""


class Lockstep:
    """A daemon with no broker, which has had one good cycle at T0."""

    def __init__(self, system):
        self.daemon = Daemon(system, ["a"], Server("127.0.0.1", 0), Clock.MQTT, Topics())
        self.daemon.link.ready.set()
        self.ts = T0 - 2
        self.send(BATCH, batch(T0))
        assert self.tick().status == "controlling"

    def send(self, topic, body, retain=False):
        payload = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.daemon.receive(Message(topic, payload, retain))

    def tick(self):
        self.ts += 2
        self.send("agc/clock", self.ts)
        return self.daemon.areas["a"].latest


@pytest.fixture
def start(system_from):
    return lambda sources="": Lockstep(system_from(ONE_AREA + sources))


def without_value(decision):
    return [
        alarm.subject
        for alarm in decision.alarms
        if alarm.code == "telemetry_quality" and "has no value" in alarm.text
    ]


def assert_holds_for_the_tie(decision):
    assert (decision.status, decision.ace_mw) == ("holding", None)
    assert without_value(decision) == ["t"]


@pytest.mark.parametrize(
    ("topic", "body", "cause"),
    [
        (TIE, b"null", "no_value"),
        (TIE, b"NaN", "not_finite"),
        (TIE, b"-nan\n", "not_finite"),
        (TIE, "NaN", "not_finite"),
        (TIE, {"mw": None}, "no_value"),
        (TIE, {"mw": math.nan, "quality": "good"}, "not_finite"),
        (TIE, {"mw": None, "quality": "bad", "ts": T0}, "no_value"),
        (TIE, {"mw": None, "quality": 24, "ts": "unknown"}, "no_value"),
        (TIE, {"mw": None, "ts": T0 + 9999}, "no_value"),
        (TIE, {"quality": "bad"}, "no_value"),
        (TIE, {"quality": "Suspect"}, "no_value"),
        (BATCH, {"tie": {"t": None}}, "no_value"),
        (BATCH, {"tie": {"t": None}, "unit": {"slow": 400}}, "no_value"),
        (BATCH, {"tie": {"t": {"mw": math.nan}}, "unit": {"slow": 400}}, "not_finite"),
    ],
)
def test_the_area_holds_from_the_first_null_until_the_next_value(start, topic, body, cause):
    run = start()
    run.send(topic, body)
    assert_holds_for_the_tie(run.tick())
    assert run.daemon.intake.dropped == {cause: 1}
    run.send(TIE, {"mw": 503, "ts": T0 + 1})
    decision = run.tick()
    assert (decision.status, decision.ace_mw, without_value(decision)) == ("controlling", 3, [])


@pytest.mark.parametrize(
    "body", [b"", b"dead", b"Infinity", "n/a", 1e9, {}, {"kw": None}, {"quality": "good"}, [None]]
)
def test_other_garbage_is_only_dropped(start, body):
    run = start()
    run.send(TIE, body)
    decision = run.tick()
    assert (decision.status, decision.net_interchange_mw) == ("controlling", 500)
    assert run.daemon.intake.dropped.total() == 1


@pytest.mark.parametrize("slow", [400, "400"], ids=["fast path", "slow path"])
@pytest.mark.parametrize(
    ("fast", "is_bad"),
    [
        (None, True),
        ({"mw": None}, True),
        ({"mw": None, "online": False}, True),
        ({"mw": math.nan, "high_mw": math.nan}, True),
        ({"quality": "bad"}, True),
        ({}, False),
        ({"online": True, "high_mw": 300}, False),
    ],
)
def test_a_unit_with_no_value_is_held_and_not_taken_to_have_tripped(start, slow, fast, is_bad):
    run = start()
    run.send(BATCH, batch(slow=slow, fast=fast))
    decision = run.tick()
    assert without_value(decision) == (["fast"] if is_bad else [])
    assert ("fast" in decision.outputs_mw) is not is_bad
    assert decision.tripped_mw == {}
    assert decision.setpoints_mw["fast"] == pytest.approx(200, abs=0.01)


def test_in_lockstep_a_null_keeps_its_place_among_the_waiting_readings(start):
    run = start()
    for body in (501, None):
        run.send(TIE, body)
    assert_holds_for_the_tie(run.tick())
    for body in (None, 502):
        run.send(TIE, body)
    assert run.tick().net_interchange_mw == 502


@pytest.mark.parametrize(
    ("sources", "topic", "body", "retain"),
    [
        ("", TIE, {"mw": None, "ts": T0 - 1}, False),
        ("", TIE, {"mw": None, "ts": T0 - 1}, True),
        ("", TIE, None, True),
        ("", TIE, {"mw": None, "ts": T0 + 9999}, True),
        ("", BATCH, {"tie": {"t": None}, "unit": {"fast": None}}, True),
        ("", BATCH, {"ts": T0 - 1, "tie": {"t": None}, "unit": {"fast": None}}, False),
        (MAPPED, "site/tie", {"total": {"kw": None}, "time": T0 - 1}, False),
        (MAPPED, "site/tie", {"total": {"kw": None}}, True),
        (SEPARATE_QUALITY, "site/tie", b"NaN", True),
        (SEPARATE_QUALITY, "site/tie/quality", b"bad", True),
    ],
)
def test_a_null_that_is_older_or_of_unknown_age_displaces_nothing(
    start, sources, topic, body, retain
):
    run = start(sources)
    run.send(topic, body, retain)
    decision = run.tick()
    assert (decision.net_interchange_mw, without_value(decision)) == (500, [])


def test_a_retained_null_that_is_known_to_be_newer_counts(start):
    run = start()
    run.send(TIE, {"mw": None, "ts": T0 + 1}, retain=True)
    assert_holds_for_the_tie(run.tick())


@pytest.mark.parametrize(
    "body",
    [
        {"total": {"kw": None}, "q": 0, "time": T0 + 1},
        {"total": {"kw": None}, "q": 24, "time": None},
        {"total": {"kw": math.nan}, "q": 192},
        {"total": {"kw": "NaN"}},
        {"total": None},
        {"q": 0},
        None,
    ],
)
def test_a_null_in_a_sites_own_json(start, body):
    run = start(MAPPED)
    run.send("site/tie", body)
    assert_holds_for_the_tie(run.tick())
    run.send("site/tie", {"total": {"kw": 503_000}, "q": 192, "time": T0 + 1.5})
    assert run.tick().ace_mw == 3


def test_a_bad_quality_on_a_topic_of_its_own_does_not_wait_for_the_next_value(start):
    run = start(SEPARATE_QUALITY)
    run.send("site/tie/quality", b"bad")
    assert_holds_for_the_tie(run.tick())
    run.send("site/tie/quality", b"good")
    assert_holds_for_the_tie(run.tick())
    run.send("site/tie", 503)
    assert run.tick().ace_mw == 3
    assert not run.daemon.intake.dropped


def test_backup_meters_take_over(system_from):
    text = ONE_AREA.replace("limit_mw = 800", 'limit_mw = 800\nbackup_meters = ["t2"]')
    run = Lockstep(system_from(text))
    run.send(BATCH, {"frequency": {"f1": None, "f2": 60.001}, "tie": {"t": None, "t2": 502}})
    decision = run.tick()
    assert (decision.status, decision.ace_mw) == ("controlling", pytest.approx(3))
    assert sorted(without_value(decision)) == ["f1", "t"]


def test_on_the_wall_clock_a_null_outlasts_a_reload_and_replays(world_of, tmp_path):
    world = world_of(f'{ONE_AREA}\n[point_stale_s]\n"tie/t" = 600\n')
    node = world.start(tmp_path / "state")
    world.run(10)

    def without_the_tie(payload):
        return json.dumps(json.loads(payload) | {"tie": {}}).encode()

    world.garble = without_the_tie
    world.publish(Message(TIE, b"null"))
    world.run(2)
    assert_holds_for_the_tie(node.latest())
    node.daemon.reloader.ask()
    world.run(6)
    assert_holds_for_the_tie(node.latest())
    world.garble = lambda payload: payload
    world.run(2)
    assert node.latest().status == "controlling"
    node.stop()
    result = call("replay", world.path, "--state-dir", tmp_path / "state", "--json")
    assert json.loads(result.stdout)["identical"]


@pytest.mark.parametrize(("quality", "status"), [("bad", "holding"), ("good", "controlling")])
def test_an_implausible_value_is_a_bad_reading_only_if_its_quality_says_so(start, quality, status):
    """Many meters send a marker such as -32768 with their bad quality."""
    run = start()
    run.send(TIE, {"mw": -32768, "quality": quality})
    assert run.tick().status == status
    assert run.daemon.intake.dropped == {"implausible": 1}
