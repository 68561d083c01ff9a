"""Whatever arrives on any topic is taken or refused, and the next cycle is sound."""

import json
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agc.control.points import Instant, PointTable, Rejection
from agc.control.trade.notes import Agreement, Bid, Bidding, Note
from agc.errors import InputError
from agc.formats.load import load_system
from agc.model.interchange import Transaction
from agc.service.addresses import Server, parse_server
from agc.service.daemon import Clock, Daemon
from agc.service.intake import Intake
from agc.service.packets import Packets
from agc.wire.commands import OPS
from agc.wire.notes import decode_note
from agc.wire.payloads import BadPayload, decode_tick
from agc.wire.succession import encode
from agc.wire.telemetry import decode_telemetry
from agc.wire.topics import Message, Topics
from tests.support.systems import ONE_AREA, batch

ODD = st.sampled_from(
    [
        None,
        True,
        0,
        -1,
        1e-320,
        1e9,
        1e300,
        2**70,
        math.nan,
        math.inf,
        "",
        "x",
        "\ud800",
        [],
        {},
        [[1]],
    ]
)
WORDS = st.sampled_from(
    [
        "a",
        "outside",
        "fast",
        "slow",
        "tie/t",
        "unit/fast",
        "ramping",
        "base_loaded",
        "flat_tie_line",
    ]
)
VALUES = st.floats(-1000, 1000) | st.sampled_from([60.01, 300, 2000]) | WORDS | ODD
with_fixtures = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60
)


@pytest.fixture
def system(write):
    return load_system(write(ONE_AREA))


def running(system):
    daemon = Daemon(system, ["a"], Server("127.0.0.1", 0), Clock.MQTT, Topics())
    daemon.link.ready.set()
    cycle(daemon, 1000)
    return daemon


def cycle(daemon, ts):
    daemon.receive(Message("agc/a/telemetry", json.dumps(batch()).encode()))
    daemon.receive(Message("agc/clock", b"%d" % ts))
    assert daemon.trouble() is None
    return daemon.areas["a"].latest.setpoints_mw


COMMANDS = st.sampled_from(list(OPS)).flatmap(
    lambda op: st.fixed_dictionaries(
        {"op": st.just(op)}, optional=dict.fromkeys(OPS[op].fields, VALUES)
    )
)


@with_fixtures
@given(st.lists(COMMANDS, min_size=5, max_size=12))
def test_any_command_is_answered_once_and_leaves_a_memory_that_can_be_stored(system, commands):
    daemon, results = running(system), []
    for number, command in enumerate(commands):
        daemon.command("a", json.dumps(command | {"id": number}).encode(), "mqtt", results.append)
    assert [json.loads(each.encode())["id"] for each in results] == list(range(len(commands)))
    for unit, mw in cycle(daemon, 1002).items():
        assert mw == pytest.approx(batch()["unit"][unit], abs=2 + 1e-9)
    record = daemon.recorder.record("a")
    assert json.loads(encode(record))["memory"]["cycle"] == 2
    assert running(system).recorder.centre.restore("a", record.memory) == []


def spoilt(data, body):
    """With one value replaced, at any depth."""
    if not (isinstance(body, dict | list) and body and data.draw(st.integers(0, 9))):
        return data.draw(VALUES)
    key = data.draw(st.sampled_from(list(body) if isinstance(body, dict) else range(len(body))))
    body[key] = spoilt(data, body[key])
    return body


@with_fixtures
@given(st.data())
def test_what_other_daemons_send_is_taken_or_refused(system, data):
    leader, daemon = running(system), running(system)
    for order in (
        {"op": "set_unit_mode", "unit": "slow", "mode": "base_loaded"},
        {"op": "set_limits", "unit": "fast", "low_mw": 60},
        {"op": "set_schedule", "mw": 510},
        {"op": "add_transaction", "from": "a", "to": "outside", "mw": 5, "end": 9000},
    ):
        leader.command("a", json.dumps(order | {"id": order["op"]}).encode(), "mqtt")
    presence = {"daemon": "a", "role": "leader", "elected": True, "term": 1, "started_ts": 0}
    daemon.receive(Message("agc/a/daemon", json.dumps(presence).encode()))
    for topic, body in {
        "memory": json.loads(encode(leader.recorder.record("a"))),
        "state": {"status": "holding", "cycle": 1, "epoch": 1},
        "daemon": dict(presence),
    }.items():
        daemon.receive(Message(f"agc/a/{topic}", json.dumps(spoilt(data, body)).encode()))
    daemon.receive(Message("agc/a/daemon", json.dumps(presence | {"role": "stopped"}).encode()))
    assert all(map(math.isfinite, [*cycle(daemon, 1002).values(), *cycle(daemon, 1004).values()]))


@given(st.data())
def test_a_neighbours_note_is_taken_or_refused(data):
    sale = Transaction("sale", "a", "b", 5, 2000, 3000, 60, 1000)
    bidding, agreed = Bidding({"t": Bid(1, 20)}, 0.1, 0, 1, 1), Agreement(990, 0, 1, 20, 1100, 0.1)
    note = json.loads(encode(Note(999, bidding, 1, (agreed,), agreed, (sale,), (sale,))))
    try:
        taken = decode_note(json.dumps(spoilt(data, note)).encode())
    except BadPayload as error:
        assert error.rejection.cause == "bad_note"
    else:
        assert decode_note(encode(taken)) == taken


@given(
    VALUES
    | st.from_regex(r"\d{1,4}[-/.]\d\d?[-/.]\d\d?[T ]\d\d?:\d\d(Z|[+-]\d\d:\d\d)?", fullmatch=True)
)
def test_a_tick_is_a_finite_time_or_refused(ts):
    try:
        assert abs(decode_tick(json.dumps({"ts": ts}).encode())) < 1e12
    except BadPayload as error:
        assert error.rejection.cause == "bad_timestamp"


@given(st.sampled_from(["mqtt://", ""]), st.text("ab1.:[]/@?%é \0", max_size=12))
def test_an_address_is_usable_or_refused(scheme, rest):
    try:
        _, server = parse_server(scheme + rest, "--broker", {"mqtt": 1883})
    except InputError as error:
        assert error.faults[0].place == "--broker"
    else:
        assert 0 < server.port < 2**16
        assert server.host.isprintable() and " " not in server.host


NUMBERS = st.sampled_from([None, 5, 200.5, 998, 999, 1e4, -7, 103, 1e12, 1e15])
FIELDS = dict.fromkeys(["mw", "ts", "low_mw", "high_mw", "vm_pu", "charge_pct"], NUMBERS)
FIELDS |= {"quality": st.sampled_from(["good", "bad"]), "online": st.booleans()}
POINTS = st.just({"mw": 200}) | st.fixed_dictionaries({}, optional=FIELDS) | NUMBERS
UNITS = st.dictionaries(st.sampled_from(["slow", "fast", "stranger"]), POINTS)


@with_fixtures
@given(
    st.lists(
        st.fixed_dictionaries({"unit": UNITS, "ts": st.sampled_from([None, 997, 999.5])}),
        max_size=4,
    )
)
def test_the_quick_way_for_batches_gives_what_the_plain_way_does(system, batches):
    quick, plain, now, refused = (
        PointTable(system, "a"),
        PointTable(system, "a"),
        Instant(1000, 7),
        [],
    )
    intake = Intake({"a": quick})
    for payload in (json.dumps(each).encode() for each in batches):
        intake.take("a", [], payload, now)
        for point, reading in decode_telemetry([], payload):
            if not isinstance(reading, Rejection):
                refused.append(plain.update(point, reading, now))
            elif reading.bad_reading:
                plain.update(point, reading.bad_reading, now)
                refused.append(reading)
            else:
                refused.append(plain.refuse(point, reading))
    ours, theirs = quick.freeze(now), plain.freeze(now)
    np.testing.assert_array_equal(ours.units, theirs.units)
    assert ours.unusable == theirs.unusable
    assert sorted(intake.dropped.elements()) == sorted(each.cause for each in refused if each)


@given(st.binary(max_size=40))
def test_any_bytes_from_a_broker_are_split_or_end_the_connection(data):
    delivered = []
    try:
        others = Packets(delivered.append).feed(data)
    except ConnectionError:
        others = b""
    assert len(others) + sum(len(each.payload) + 4 for each in delivered) <= len(data)
