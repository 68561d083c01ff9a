import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agc.wire.payloads import BadPayload
from agc.wire.sparkplug.codec import DataType, Metric, decode_payload, encode_command, signed
from agc.wire.sparkplug.node import ANSWER_S, Node

NUMBERS = [
    *(
        (f"INT{bits}", each)
        for bits in (8, 16, 32, 64)
        for each in (-(2 ** (bits - 1)), -1, 2 ** (bits - 1) - 1)
    ),
    *((f"UINT{bits}", 2**bits - 1) for bits in (8, 16, 32, 64)),
    ("FLOAT", -1.5),
    ("DOUBLE", 0.1),
    ("BOOLEAN", False),
]


def test_every_scalar_type_both_ways_against_pysparkplug(peer):
    pairs = [*NUMBERS, ("STRING", "läuft"), ("TEXT", "x"), ("DOUBLE", None)]
    metrics = [{"name": "é", "alias": n, "type": t, "value": v} for n, (t, v) in enumerate(pairs)]
    ours = decode_payload(peer.encode("NBirth", *metrics, seq=0, ms=1500))
    assert (ours.ts, ours.seq) == (1.5, 0)
    assert [(m.name, m.alias, signed(m.value, m.datatype)) for m in ours.metrics] == [
        ("é", alias, value) for alias, (_, value) in enumerate(pairs)
    ]
    writes = [(Metric("m", None, DataType[kind], None), value) for kind, value in NUMBERS]
    assert peer.decode("DCmd", encode_command(2, writes)) == [["m", *each] for each in NUMBERS]


def test_a_short_integer_may_come_with_its_sign_extended():
    assert signed(2**32 - 5, DataType.INT16) == signed(2**16 - 5, DataType.INT16) == -5


@pytest.mark.parametrize(
    ("kind", "value"), [("INT16", 32768), ("UINT8", -1), ("STRING", 1), ("BOOLEAN", 5.0)]
)
def test_a_command_that_its_type_cannot_hold_is_refused_and_never_wrapped(kind, value):
    with pytest.raises(BadPayload, match="cannot hold"):
        encode_command(0, [(Metric("m", None, DataType[kind], None), value)])


def test_a_quiet_node_is_asked_and_then_given_up(peer):
    node, birth = Node(quiet_s=60), decode_payload(peer.encode("NBirth", {"name": "m", "value": 1}))
    node.hear("NBIRTH", "", birth, 0, 0)
    assert [s for s in range(72) if node.should_ask(s)] == [61, 61 + ANSWER_S, 61 + 2 * ANSWER_S]
    assert (node.doubt, node.is_overdue) == ("does not answer", True)
    node.hear("NBIRTH", "", birth, 72, 0)
    assert (node.doubt, node.should_ask(80)) == (None, False)


def test_seq_wraps_and_the_will_of_an_old_session_kills_nothing(peer):
    session = lambda n: {"name": "bdSeq", "type": "INT64", "value": n}  # noqa: E731
    node = Node(quiet_s=60)
    node.hear("NBIRTH", "", decode_payload(peer.encode("NBirth", session(4), seq=255)), 0, 0)
    node.hear("NDATA", "", decode_payload(peer.encode("NData", seq=0)), 1, 0)
    node.hear("NDEATH", "", decode_payload(peer.encode("NDeath", session(3))), 2, 0)
    assert node.should_ask(2.1)
    assert node.doubt is None
    node.hear("NDEATH", "", decode_payload(peer.encode("NDeath", session(4))), 3, 0)
    assert node.dead


SOUND = encode_command(
    1, [(Metric("m", None, DataType.INT16, None), -3), (Metric("", 7, DataType.FLOAT, None), 2.5)]
)


@given(
    st.sampled_from(["NBIRTH", "DBIRTH", "NDATA", "NDEATH"]),
    st.integers(0, len(SOUND)),
    st.binary(max_size=6),
    st.integers(0, 3),
)
def test_damaged_bytes_are_read_or_refused_and_raise_nothing_else(kind, place, junk, cut):
    node = Node(60)
    node.hear("NBIRTH", "", decode_payload(SOUND), 0, 0)
    with contextlib.suppress(BadPayload):
        payload = decode_payload(SOUND[:place] + junk + SOUND[place + cut :])
        node.hear(kind, "d" * (kind == "DBIRTH"), payload._replace(seq=1), 0, 0)
    for device, name in node.metrics():
        assert isinstance(node.metric(device, name).value, int | float | str | None)
