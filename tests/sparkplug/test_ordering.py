"""A node's messages, put back in the order of their sequence numbers."""

from itertools import permutations

import pytest

from agc.errors import InputError
from agc.wire.payloads import BadPayload
from agc.wire.sparkplug.codec import decode_payload
from agc.wire.sparkplug.node import Node
from agc.wire.sparkplug.reorder import MOST_HELD
from tests.support.systems import ONE_AREA

BIRTH_MS = 1_800_000_000_000
TIMEOUT_S = 2.0


@pytest.fixture
def message(peer):
    """The first three arguments of `Node.hear`, for a message that carries one value."""

    def make(kind, seq, value=0, ms=None):
        metric = {"name": "m", "value": value}
        data = peer.encode(kind, metric, seq=seq, ms=ms or BIRTH_MS + seq)
        return kind.upper(), "d" if kind.startswith("D") else "", decode_payload(data)

    return make


def node_after(*messages, reorder_timeout_s=TIMEOUT_S):
    node = Node(quiet_s=60, reorder_timeout_s=reorder_timeout_s)
    for each in messages:
        node.hear(*each, 0, 0)
    return node


def test_every_order_of_arrival_with_every_message_twice_ends_in_the_same_values(message):
    earlier_birth = message("NBirth", 0, ms=BIRTH_MS - 5000)
    earlier_data = message("NData", 1, ms=BIRTH_MS - 4000)
    later_data = message("NData", 2, ms=BIRTH_MS - 3000)
    session = [
        message("NBirth", 0, 10, ms=BIRTH_MS),
        message("DBirth", 1, 20),
        message("DData", 2, 21),
        message("NData", 3, 11),
        message("NData", 4, 12),
    ]
    for arrivals in permutations(session[1:]):
        node = node_after(earlier_birth, earlier_data, later_data, session[0], *arrivals)
        for duplicate in session:
            node.hear(*duplicate, 0, 0)
        node.check_reorder_timeout(10)
        assert (node.metric("", "m").value, node.metric("d", "m").value) == (12, 21)
        assert not node.should_ask(10)


def test_a_device_birth_may_overtake_its_nodes_birth(message):
    node = node_after()
    with pytest.raises(BadPayload, match="has not been born"):
        node.hear(*message("DBirth", 1, 20), 0, 0)
    node.hear(*message("NBirth", 0), 0, 0)
    assert node.metric("d", "m").value == 20


def test_data_of_the_session_before_is_never_applied_on_either_side_of_a_birth(message):
    node = node_after(
        message("NBirth", 0, ms=BIRTH_MS - 5000),
        message("NData", 2, 666, ms=BIRTH_MS - 2),
        message("NBirth", 0),
        message("NData", 3, 667, ms=BIRTH_MS - 1),
        message("NData", 1, 11),
    )
    node.check_reorder_timeout(10)
    assert (node.metric("", "m").value, node.doubt) == (11, None)


def test_order_is_restored_across_the_wrap_of_seq(message):
    wrapped = message("NData", 0, 2, ms=BIRTH_MS + 256)
    node = node_after(message("NBirth", 254), wrapped, message("NData", 255, 1))
    assert node.metric("", "m").value == 2


def test_a_lost_message_brings_a_rebirth_only_after_the_timeout(message):
    node = node_after(message("NBirth", 0, 10), message("NData", 2, 12))
    node.hear(*message("NData", 3, 13), TIMEOUT_S - 0.1, 0)
    node.check_reorder_timeout(TIMEOUT_S - 0.1)
    assert not node.should_ask(TIMEOUT_S - 0.1)
    with pytest.raises(BadPayload, match="seq 2 for 1"):
        node.check_reorder_timeout(TIMEOUT_S)
    assert node.should_ask(TIMEOUT_S)
    assert node.metric("", "m").value == 10


def test_with_no_timeout_a_gap_counts_at_once(message):
    with pytest.raises(BadPayload, match="seq 2 for 1"):
        node_after(message("NBirth", 0), message("NData", 2), reorder_timeout_s=0)


def test_a_fast_node_cannot_fill_a_gap_with_the_next_round_of_seq(message):
    node = node_after(message("NBirth", 0), *(message("NData", 2 + n) for n in range(MOST_HELD)))
    with pytest.raises(BadPayload, match="for 1"):
        node.hear(*message("NData", 2 + MOST_HELD), 0, 0)


def test_a_devices_death_does_not_wait_for_a_missing_message(message):
    node = node_after(message("NBirth", 0), message("DBirth", 1), message("DDeath", 3))
    assert node.has_lost("d")
    node.hear(*message("DData", 2), 0, 0)
    assert node.has_lost("d")
    assert node.doubt is None


def test_the_timeout_is_a_key_of_the_system_file(system_from):
    text = f'{ONE_AREA}[sparkplug]\nnodes = ["site/rtu"]\n'
    assert system_from(text).sparkplug.reorder_timeout_s == 2
    assert system_from(f"{text}reorder_timeout_s = 0\n").sparkplug.reorder_timeout_s == 0
    with pytest.raises(InputError, match="reorder_timeout_s"):
        system_from(f"{text}reorder_timeout_s = -1\n")
