"""Brokers that refuse a filter, or that match filters more narrowly than Mosquitto does."""

import asyncio
import contextlib

import pytest

from agc.service import link as link_module
from agc.service.addresses import Server
from agc.service.link import Link
from agc.wire.topics import Message
from tests.support.client import Client
from tests.support.processes import TIMEOUT_S, call, eventually
from tests.support.strict_brokers import RefusingMosquitto, Relay, without_parent_match
from tests.support.systems import ONE_AREA, batch

QUICK = ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.1\nstale_s = 600")
BACKUP_METER = '[[source]]\npoint = "frequency/f2"\ntopic = "site/hz"\n'


@pytest.fixture
def refusing(tmp_path):
    with contextlib.ExitStack() as exits:

        def start(*filters):
            broker = RefusingMosquitto(tmp_path, *filters)
            exits.callback(broker.stop)
            broker.start()
            return broker

        yield start


def refusals(state):
    return [each["subject"] for each in state["alarms"] if each["code"] == "subscription_refused"]


def test_a_refused_meter_is_named_and_the_rest_keep_the_area_in_control(agc, refusing, write):
    broker = refusing("site/hz")
    daemon = agc("run", write(QUICK + BACKUP_METER), "--broker", broker.url).ready()
    with Client(broker.port) as client:
        client.send("agc/a/telemetry", batch())
        assert refusals(client.next("agc/a/state", status="controlling")) == ["site/hz"]
    assert [line["filter"] for line in daemon.logged("subscription refused")] == ["site/hz"]


@pytest.mark.parametrize("kind", ["command", "state", "daemon", "memory"])
def test_a_daemon_that_cannot_hear_operators_or_rivals_moves_no_plant(agc, refusing, write, kind):
    broker = refusing(f"agc/+/{kind}")
    with Client(broker.port) as client:
        client.send("agc/a/telemetry", batch(tie=300), retain=True)
        daemon = agc("run", write(QUICK), "--broker", broker.url)
        eventually(lambda: f"agc/+/{kind}" in daemon.get("readyz")[1])
        heard = client.until(net_interchange_mw=300)
        for _ in range(5):
            heard += client.until(net_interchange_mw=300)
    assert daemon.get("readyz")[0] == 503
    assert refusals(heard[-1][1]) == [f"agc/+/{kind}"]
    assert heard[-1][1]["status"] == "holding"
    assert not [topic for topic, _ in heard if "setpoint" in topic]


def test_in_lockstep_the_refusal_of_the_one_filter_is_the_reason_for_not_being_ready(
    agc, refusing, write
):
    daemon = agc("run", write(QUICK), "--broker", refusing("agc/#").url, "--clock", "mqtt")
    eventually(lambda: daemon.logged("subscription refused"))
    assert daemon.get("readyz") == (503, "the broker refuses the subscription to agc/#\n")


def test_an_order_is_not_sent_if_its_answer_could_not_be_heard(refusing):
    broker = refusing("agc/a/command/result")
    with Client(broker.port) as client:
        result = call("ctl", "a", "suspend", "--broker", broker.url, "--timeout", 1)
        client.send("agc/end", {})
        assert client.inbox.get(timeout=TIMEOUT_S).topic == "agc/end"
    assert result.exit_code == 1
    assert "refuses the subscription to agc/a/command/result" in " ".join(result.stderr.split())


async def test_a_refused_filter_is_asked_for_again_on_the_same_connection(mosquitto, monkeypatch):
    monkeypatch.setattr(link_module, "RESUBSCRIBE_S", 0.05)
    forbidden = {"late", "never"}
    received = asyncio.Queue()
    with Relay(mosquitto, lambda each: None if each in forbidden else each) as relay:
        link = Link(Server("127.0.0.1", relay.port), ["late", "never", "open"], received.put_nowait)
        async with link.running(), asyncio.timeout(TIMEOUT_S):
            await link.ready.wait()
            assert link.refused == ["late", "never"]
            link.send([Message("late", b"1"), Message("open", b"2")])
            assert (await received.get()).payload == b"2"

            forbidden.remove("late")
            link.listen_to(["late", "never"])
            while "late" in link.refused:
                await asyncio.sleep(0.01)
            link.send([Message("open", b"3"), Message("late", b"4")])
            assert (await received.get()).payload == b"4"

            forbidden.clear()  # Nothing but the timer prompts this retry.
            while link.refused:
                await asyncio.sleep(0.01)
    assert link.connections == 1


def test_batches_and_points_each_arrive_once_whether_or_not_a_filter_matches_its_parent(
    agc, broker, write
):
    with Relay(broker, without_parent_match) as narrow, Client(broker.port, "+/a/state") as client:
        for prefix, url in (("narrow", narrow.url), ("plain", broker.url)):
            daemon = agc("run", write(QUICK), "--broker", url, "--prefix", prefix).ready()
            client.send(f"{prefix}/a/telemetry", batch())
            client.next(f"{prefix}/a/state", net_interchange_mw=500)
            client.send(f"{prefix}/a/telemetry/tie/t", {"mw": 499})
            client.next(f"{prefix}/a/state", net_interchange_mw=499)
            assert daemon.metric("agc_readings_accepted_total") == 5
