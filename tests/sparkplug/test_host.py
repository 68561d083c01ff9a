"""The daemon as a host application, on a real broker, with pysparkplug's bytes."""

import json
import signal
import socket
import time

import pytest

from tests.support.client import Client, packet, publication
from tests.support.processes import TIMEOUT_S, eventually
from tests.support.strict_brokers import Relay, without_parent_match
from tests.support.systems import ONE_AREA

STATE = "spBv1.0/STATE/agc"
SYSTEM = (
    ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.1").replace('["f1", "f2"]', '["f1"]')
    + """
[sparkplug]
nodes = ["site/rtu"]

[[source]]
point = "unit/fast"
sparkplug = "site/rtu/gt"
scale = 0.1
sign = -1
fields = { mw = "Power", online = "State", setpoint_mw = "Demand", expires = "Until" }
words = { RUN = true, STOP = false }
"""
)
OWN = [
    {"name": "a/frequency/f1/hz", "alias": 1, "value": 60.0},
    {"name": "a/tie/t/mw", "alias": 2, "value": 500.0},
]
DEVICES = {
    "boiler": [
        {"name": "a/unit/slow/mw", "type": "FLOAT", "value": 400.0},
        {"name": "a/unit/slow/setpoint_mw", "type": "FLOAT", "value": 0.0},
        {"name": "a/unit/slow/epoch", "type": "UINT64", "value": 0},
    ],
    "gt": [
        {"name": "Power", "alias": 10, "type": "INT16", "value": -2000},
        {"name": "State", "alias": 11, "type": "STRING", "value": "Run"},
        {"name": "Demand", "alias": 12, "type": "INT16", "value": 0},
        {"name": "Until", "alias": 13, "type": "DOUBLE", "value": 0},
    ],
}
SESSION = {"name": "bdSeq", "type": "INT64", "value": 3}


class Edge:
    def __init__(self, peer, client):
        self.peer, self.client, self.seq = peer, client, 0

    def send(self, kind, *metrics, device="", **others):
        payload = self.peer.encode(kind, *metrics, seq=self.seq, **others)
        self.client.send(f"spBv1.0/site/{kind.upper()}/rtu/{device}".rstrip("/"), payload)
        self.seq += 1

    def next(self, topic):
        deadline_s = time.monotonic() + TIMEOUT_S
        while (message := self.client.inbox.get(timeout=TIMEOUT_S)).topic != topic:
            assert time.monotonic() < deadline_s
        return message.payload

    def be_reborn(self):
        """When it is asked."""
        asked = self.peer.decode("NCmd", self.next("spBv1.0/site/NCMD/rtu"))
        assert asked == [["Node Control/Rebirth", "BOOLEAN", True]]
        self.seq = 0
        self.send("NBirth", *OWN, SESSION)
        for device, metrics in DEVICES.items():
            self.send("DBirth", *metrics, device=device)
        return self.state(status="controlling", net_interchange_mw=500, alarms=[])

    def state(self, **fields):
        return self.client.next("agc/a/state", **fields)

    def alarm(self, subject):
        states = iter(lambda: json.loads(self.next("agc/a/state")), None)
        return eventually(
            lambda: [a["text"] for a in next(states)["alarms"] if a["subject"] == subject]
        )[0]


@pytest.fixture
def start(agc, write):
    quiet = SYSTEM.replace('name = "a"', 'name = "a"\ncontingency_mw = 0')
    return lambda broker, text="": agc("run", write(text + quiet), "--broker", broker.url).ready()


@pytest.fixture
def edge(peer, mosquitto):
    with Client(mosquitto.port, "#") as client:
        yield Edge(peer, client)


@pytest.mark.slow
def test_births_aliases_report_by_exception_and_commands(start, mosquitto, edge, peer):
    daemon = start(mosquitto, "stale_s = 3\n")
    born = edge.be_reborn()
    later = eventually(lambda: (state := edge.state())["ts"] > born["ts"] + 4 and state)
    assert (later["status"], later["ace_mw"]) == ("controlling", 0)

    slow = peer.decode("DCmd", edge.next("spBv1.0/site/DCMD/rtu/boiler"))
    assert slow[0] == ["a/unit/slow/setpoint_mw", "FLOAT", pytest.approx(400, abs=0.1)]
    assert slow[1] == ["a/unit/slow/epoch", "UINT64", later["epoch"]]
    demand, until = peer.decode("DCmd", edge.next("spBv1.0/site/DCMD/rtu/gt"))
    assert demand == [12, "INT16", -2000]
    assert until == [13, "DOUBLE", pytest.approx(edge.state()["ts"] + 3, abs=0.01)]

    edge.send(
        "NData", {"alias": 2, "value": 499.0}, {"alias": 2, "value": 9, "is_historical": True}
    )
    assert edge.state(net_interchange_mw=499)["ace_mw"] == -1
    edge.send("DData", {"alias": 11, "type": "STRING", "value": "STOP"}, device="gt")
    assert edge.alarm("fast") == "unit fast went offline"
    edge.send("NData", {"alias": 2, "value": 499.0, "quality": 500})
    assert edge.alarm("t") == "tie t is flagged bad"
    edge.send("NData", {"alias": 2, "value": 498.0, "quality": 192}, {"alias": 1})
    assert "hz is missing or null" in edge.state(net_interchange_mw=498)["reason"]
    assert not daemon.logged("message not handled")


@pytest.mark.slow
def test_whatever_cannot_be_placed_is_not_believed_and_brings_a_rebirth(start, mosquitto, edge):
    daemon = start(mosquitto)
    wrong = {"alias": 2, "value": 499.0}
    edge.be_reborn()
    edge.seq += 1
    edge.send("NData", wrong)
    assert edge.state()["net_interchange_mw"] == edge.be_reborn()["net_interchange_mw"] == 500
    edge.send("NData", {"alias": 99, "value": 1.0})
    edge.be_reborn()
    edge.send("DData", wrong, device="stranger")
    edge.be_reborn()
    edge.client.send("spBv1.0/site/NDATA/rtu", b"\xff\xff")
    edge.be_reborn()
    counts = [
        daemon.metric("agc_messages_dropped_total", cause=cause)
        for cause in ("sequence_gap", "not_born", "not_sparkplug")
    ]
    assert counts == [1, 2, 1]


def test_a_death_takes_effect_at_once_and_a_birth_mends_it(start, mosquitto, edge):
    start(mosquitto, "stale_s = 600\n")
    edge.be_reborn()
    edge.send("DDeath", device="gt")
    assert edge.alarm("fast") == "unit fast is flagged bad (Sparkplug's site/rtu/gt has died)"
    edge.send("NDeath", SESSION)
    assert edge.alarm("site/rtu") == "Sparkplug node site/rtu has died"
    assert edge.state()["status"] == "holding"
    edge.be_reborn()
    edge.send("NData", {"alias": 2, "value": 499.0}, ms=round(1000 * (time.time() + 3600)))
    edge.send("NData", {"alias": 2, "value": 497.0})
    edge.state(net_interchange_mw=497)


def lost_track(daemon):
    causes = {line["cause"] for line in daemon.logged("dropped")}
    return causes & {"sequence_gap", "not_born"}


def test_a_swapped_pair_and_a_duplicate_bring_no_rebirth(start, mosquitto, edge, peer):
    daemon = start(mosquitto)
    edge.be_reborn()
    first = peer.encode("NData", {"alias": 2, "value": 499.0}, seq=edge.seq)
    second = peer.encode("NData", {"alias": 2, "value": 498.0}, seq=edge.seq + 1)
    for payload in (second, first, first):
        edge.client.send("spBv1.0/site/NDATA/rtu", payload)
    edge.state(net_interchange_mw=498)
    edge.seq += 2
    edge.send("NData", {"alias": 2, "value": 497.0})
    edge.state(net_interchange_mw=497, status="controlling")
    assert not lost_track(daemon)


def send_burst(edge, port, count):
    """Data of the node and of a device, mixed, in one write. The tie ends at 400 MW."""
    burst = b""
    for number in range(count):
        seq = (edge.seq + number) % 256
        if number % 3 == 1:
            payload = edge.peer.encode("DData", DEVICES["gt"][0], seq=seq)
            burst += publication("spBv1.0/site/DDATA/rtu/gt", payload)
        else:
            tie = {"alias": 2, "value": 400 if number == count - 1 else 499}
            burst += publication("spBv1.0/site/NDATA/rtu", edge.peer.encode("NData", tie, seq=seq))
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_S) as node:
        node.sendall(packet(0x10, b"\0\4MQTT\4\2\0\x3c\0\3rtu"))  # CONNECT, as "rtu".
        assert node.recv(4) == b"\x20\2\0\0"
        node.sendall(burst)
        edge.state(net_interchange_mw=400)


@pytest.mark.slow
def test_a_long_burst_from_a_node_and_its_devices_stays_in_order(start, broker, peer):
    with Client(broker.port, "#") as client:
        daemon = start(broker)
        edge = Edge(peer, client)
        edge.be_reborn()
        time.sleep(1.2)  # Longer than the host takes to decide whether it needs second filters.
        send_burst(edge, broker.port, 1000)
    assert not lost_track(daemon)


@pytest.mark.slow
def test_a_node_is_heard_on_a_broker_whose_filters_do_not_match_their_parent(start, broker, peer):
    with Relay(broker, without_parent_match) as relay, Client(broker.port, "#") as client:
        daemon = start(relay)
        edge = Edge(peer, client)
        edge.next("spBv1.0/site/NCMD/rtu")  # The answer to this first request would be lost.
        edge.be_reborn()
        send_burst(edge, broker.port, 100)
    assert not lost_track(daemon)


def test_a_refused_filter_of_a_node_raises_the_alarm(start, mosquitto, edge):
    refused = "spBv1.0/site/+/rtu/#"
    with Relay(mosquitto, lambda each: None if each == refused else each) as relay:
        start(relay)
        assert "refuses the subscription" in edge.alarm(refused)


def test_a_reload_adds_sparkplug_and_pysparkplugs_own_edge_node_is_controlled(
    agc, write, mosquitto, peer
):
    path = write(SYSTEM.partition("[sparkplug]")[0])
    daemon = agc("run", path, "--broker", mosquitto.url).ready()
    with Client(mosquitto.port, "#") as client:
        path.write_text(SYSTEM)
        daemon.process.send_signal(signal.SIGHUP)
        client.next(STATE, online=True)
        peer("connect", port=mosquitto.port, node="site/rtu", own=OWN, devices=DEVICES)
        eventually(lambda: [12, "INT16", -2000] in [each[0] for each in peer("heard")])
        peer(
            "update",
            node="site/rtu",
            device="boiler",
            metrics=[DEVICES["boiler"][0] | {"value": 401}],
        )
        eventually(lambda: daemon.metric("agc_unit_output_megawatts", area="a", unit="slow") == 401)
        peer.process.kill()  # The broker sends its will.
        assert Edge(peer, client).alarm("site/rtu").endswith("has died")
