"""The daemon as a process in real time, with a short cycle."""

import json
import signal

import pytest

from tests.support.client import Client
from tests.support.processes import Mosquitto, eventually
from tests.support.systems import ONE_AREA, batch

QUICK = ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.05\nstale_s = 600")


def test_it_waits_for_the_broker_and_survives_a_restart_of_it(agc, broker, write):
    broker.stop()
    daemon = agc("run", write(QUICK), "--broker", broker.url)
    eventually(lambda: daemon.logged("cannot reach the broker"))
    assert (daemon.get("healthz")[0], daemon.get("readyz")[0]) == (200, 503)

    broker.start()
    with Client(broker.port) as client:
        daemon.ready()
        client.send("agc/a/telemetry", batch(tie=450))
        client.next("agc/a/setpoint/fast")
    broker.stop()
    eventually(lambda: daemon.metric("agc_status", area="a", status="holding"))
    assert daemon.get("readyz")[0] == 503

    def setpoint_mw():
        return daemon.metric("agc_unit_setpoint_megawatts", area="a", unit="fast")

    held_mw, cycles = setpoint_mw(), daemon.metric("agc_cycle_duration_seconds_count")
    eventually(lambda: daemon.metric("agc_cycle_duration_seconds_count") > cycles + 10)
    assert setpoint_mw() == held_mw

    broker.start()
    with Client(broker.port) as client:
        assert client.next("agc/a/setpoint/fast")["cycle"] > cycles + 10  # None from the outage.
        client.send("agc/a/telemetry/tie/t", 470)
        client.next("agc/a/state", status="controlling", net_interchange_mw=470)
    assert daemon.metric("agc_broker_connections_total") == 2


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_and_the_retained_state_says_so(agc, broker, write, number):
    daemon = agc("run", write(QUICK), "--broker", broker.url).ready()
    with Client(broker.port) as client:
        client.send("agc/a/telemetry", batch())
        client.next("agc/a/state", status="controlling")
        daemon.process.send_signal(number)
        assert daemon.wait() == 0
        client.next("agc/a/state", status="suspended")
    with Client(broker.port) as late:
        assert late.next("agc/a/state")["reason"] == "the daemon was stopped"
    assert [json.loads(line) for line in daemon.err.splitlines()][-1]["event"] == "stopping"


def test_sigterm_stops_it_while_it_has_no_broker(agc, broker, write):
    broker.stop()
    daemon = agc("run", write(QUICK), "--broker", broker.url)
    eventually(lambda: daemon.logged("cannot reach the broker"))
    daemon.process.terminate()
    assert daemon.wait() == 0


def test_cycles_missed_in_a_pause_are_counted_and_not_run(agc, broker, write):
    daemon = agc("run", write(QUICK), "--broker", broker.url).ready()
    with Client(broker.port) as client:
        client.next("agc/a/state")
        daemon.process.send_signal(signal.SIGSTOP)
        # A second daemon's cycles measure out the pause.
        timer = agc("run", write(QUICK), "--broker", broker.url, "--prefix", "timer")
        eventually(lambda: timer.metric("agc_cycle_duration_seconds_count") >= 20)
        daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: daemon.metric("agc_cycle_overruns_total") >= 19)
        assert daemon.logged("cycles skipped")


def test_every_option_is_an_environment_variable(agc, broker):
    with Client(broker.port, "site/grid/#") as client:
        daemon = agc(
            "run",
            AGC_SYSTEM="three-area",
            AGC_BROKER=broker.url,
            AGC_AREA="north,south",
            AGC_CLOCK="mqtt",
            AGC_PREFIX="site/grid",
        ).ready()
        client.send("site/grid/clock", {"ts": 7})
        client.next("site/grid/south/state", ts=7)
    assert daemon.logged("starting")[0]["areas"] == ["north", "south"]


def test_a_frozen_broker_stops_the_setpoints_within_one_cycle(agc, write, tmp_path):
    broker = Mosquitto(tmp_path)
    with broker.stack:
        broker.start()
        daemon = agc("run", write(QUICK), "--broker", broker.url).ready()
        with Client(broker.port) as client:
            client.send("agc/a/telemetry", batch(tie=100))
            seen_mw = [client.next("agc/a/setpoint/fast")["mw"] for _ in range(10)]
            broker.process.send_signal(signal.SIGSTOP)
            eventually(lambda: daemon.metric("agc_status", area="a", status="holding"))
            held_mw = daemon.metric("agc_unit_setpoint_megawatts", area="a", unit="fast")
            broker.process.send_signal(signal.SIGCONT)
            while seen_mw[-1] <= held_mw:
                seen_mw.append(client.next("agc/a/setpoint/fast")["mw"])
    assert seen_mw.count(held_mw) > 30
