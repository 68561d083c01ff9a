"""What a client can and cannot make a daemon do with its time, its memory and its log."""

import gc
import json
import tracemalloc

import pytest
import structlog
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.exposition import generate_latest

from agc.errors import InputError
from agc.formats.load import load_system
from agc.service import exposition, orders
from agc.service.addresses import Server
from agc.service.daemon import Clock, Daemon
from agc.service.logs import Limiter
from agc.service.metrics import registry_for
from agc.service.packets import Packets
from agc.wire.payloads import MAX_PAYLOAD_BYTES
from agc.wire.topics import Message, Topics
from tests.support.client import packet, publication
from tests.support.systems import ONE_AREA, batch


@pytest.fixture
def daemon(system_from):
    return Daemon(system_from(ONE_AREA), ["a"], Server("127.0.0.1", 0), Clock.MQTT, Topics())


def answer(daemon, body):
    results = []
    daemon.command(
        "a", body if isinstance(body, bytes) else json.dumps(body).encode(), "mqtt", results.append
    )
    return results[0].error


def test_commands_that_are_too_large_too_deep_or_too_many(daemon, monkeypatch):
    resume = b'{"id": 1, "op": "resume", "note": %s}'
    assert answer(daemon, resume % (b" " * 2**14 + b"0")) == "the payload is over 16384 bytes"
    assert answer(daemon, resume % (b"[" * 32 + b"]" * 32)) == "the payload is nested over 32 deep"
    assert answer(daemon, resume % (b"[" * 31 + b'"%s"' % (b"[" * 50) + b"]" * 31)) is None
    assert daemon.intake.dropped == {"too_large": 1, "too_deep": 1}

    monkeypatch.setattr(orders, "COMMAND_BURST", 20)
    monkeypatch.setattr(orders, "COMMANDS_PER_S", 1e-9)
    daemon._orders._allowances.clear()
    errors = [answer(daemon, {"id": f"n{n}", "op": "resume"}) for n in range(22)]
    assert errors[:20] == [None] * 20
    assert all("slow down" in error for error in errors[20:])


def test_unknown_names_make_no_series_and_take_no_memory(daemon):
    def invent(numbers):
        for n in numbers:
            name = f"name{n}" * 20
            for topic, body in {
                f"agc/a/telemetry/unit/{name}": 1,
                f"agc/a/telemetry/{name}/x": 1,
                f"agc/{name}/telemetry": {},
                "agc/a/telemetry": {"unit": {name: 1}, "tie": {name: 1}, "bus": {name: None}},
                f"agc/a/pool/{name}": {"ts": 1},
                "agc/a/state": {"status": name},
                "agc/a/daemon": {
                    "daemon": f"{n:x}",
                    "role": "monitor",
                    "elected": False,
                    "term": 0,
                    "started_ts": 0,
                },
            }.items():
                daemon.receive(Message(topic, json.dumps(body).encode()))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    invent(range(30))
    tracemalloc.start()
    try:
        assert invent(range(30, 330)) < 20_000
    finally:
        tracemalloc.stop()
    daemon.receive(Message("agc/clock", b"2"))
    assert b"name3" not in generate_latest(registry_for(daemon))


def test_metrics_in_pieces_are_the_librarys_own_text(daemon, monkeypatch):
    monkeypatch.setattr(exposition, "_SERIES_A_PIECE", 1)
    daemon.link.ready.set()
    daemon.receive(Message("agc/a/telemetry", json.dumps(batch()).encode()))
    daemon.receive(Message("agc/clock", b"2"))
    registry = registry_for(daemon)
    ours, theirs = (
        [
            line
            for line in text.splitlines()
            if line.startswith((b"agc_", b"# TYPE agc_")) and b"_created" not in line
        ]
        for text in (b"".join(exposition.pieces(registry)), generate_latest(registry))
    )
    assert [line for line in ours if b"cycle_duration" not in line] == [
        line for line in theirs if b"cycle_duration" not in line
    ]


@pytest.mark.parametrize(
    "name", ["a/b", "+", "#", "$SYS", "<b>x</b>", "=1+1", "-1", "@x", "a\\tb", "a,b", "[red]"]
)
@pytest.mark.parametrize("old", ['"fast"', '"a"', '"t"', '"f2"'])
def test_a_name_cannot_be_a_wildcard_markup_or_a_formula(write, old, name):
    with pytest.raises(InputError, match="cannot be a name"):
        load_system(write(ONE_AREA.replace(old, f'"{name}"')))


@pytest.mark.parametrize(("name", "limit"), [("big.toml", "32 MiB"), ("big.m", "128 MiB")])
def test_a_huge_file_is_refused_unread(tmp_path, name, limit):
    with (tmp_path / name).open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match=f"{name}: is over {limit}"):
        load_system(tmp_path / name)


def test_an_endless_file_and_a_bottomless_one(write):
    with pytest.raises(InputError, match="is over 32 MiB"):
        load_system("/dev/zero")
    with pytest.raises(InputError, match="nested too deeply"):
        load_system(write("a = " + "[" * 5000))


def test_a_line_that_repeats_is_left_out_and_counted_while_others_get_through():
    now_s = 0.0
    limiter = Limiter(lambda: now_s)

    def line(subject):
        try:
            return limiter(None, "warning", {"event": "alarm", "subject": subject})
        except structlog.DropEvent:
            return None

    assert sum(bool(line("flapping")) for _ in range(100)) == 20
    assert line("other")["left_out"] == 80
    assert sum(bool(line(f"unit{n}")) for n in range(10_000)) == 500 - 21
    now_s = 30.0
    assert line("flapping")


MESSAGES = st.tuples(st.sampled_from(["a", "agc/x/y"]), st.binary(max_size=300))


@given(st.lists(MESSAGES | st.none(), max_size=8), st.integers(1, 400))
def test_packets_are_the_same_however_the_stream_is_cut(items, size):
    ping, delivered = packet(0xD0, b""), []
    stream = b"".join(publication(*item) if item else ping for item in items)
    packets = Packets(delivered.append)
    others = b"".join(packets.feed(stream[at : at + size]) for at in range(0, len(stream), size))
    assert delivered == [Message(*item) for item in items if item]
    assert others == ping * items.count(None)


def test_a_huge_message_is_never_held_whole():
    stream, delivered = publication("t", bytes(20 * 2**20)) + publication("u", b"1"), []
    packets, at = Packets(delivered.append), 0
    while at < len(stream):
        size = packets.appetite
        packets.feed(stream[at : at + size])
        at += size
    assert MAX_PAYLOAD_BYTES < len(delivered[0].payload) < 1.1 * MAX_PAYLOAD_BYTES
    assert delivered[1:] == [Message("u", b"1")]
