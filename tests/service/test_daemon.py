import time

import pytest
from structlog.testing import capture_logs

from agc.control.controller import Controller
from agc.control.decision import Status
from agc.control.points import Instant
from agc.formats.load import load_system
from agc.service.addresses import Server
from agc.service.daemon import Clock, Daemon
from agc.wire.topics import Message, Topics


def unconnected(clock):
    return Daemon(
        load_system("three-area"), ["north", "south"], Server("127.0.0.1", 0), clock, Topics()
    )


def test_an_exception_suspends_only_its_area_and_fails_the_health_check(monkeypatch):
    step = Controller.step

    def failing_in_the_north(self, scan, *rest):
        decision = step(self, scan, *rest)
        return 1 / 0 if decision.area == "north" else decision

    monkeypatch.setattr(Controller, "step", failing_in_the_north)
    daemon = unconnected(Clock.MQTT)
    assert daemon.trouble() is None
    daemon.receive(Message("agc/clock", b"2"))
    assert [a.latest.status for a in daemon.areas.values()] == [Status.SUSPENDED, Status.HOLDING]
    assert daemon.trouble() == "the cycle failed in north"


@pytest.mark.parametrize(
    ("clock", "trouble"), [(Clock.WALL, "no cycle for 30 s"), (Clock.MQTT, None)]
)
def test_a_loop_that_has_stopped_keeping_time_is_unhealthy(clock, trouble):
    daemon = unconnected(clock)
    daemon._cycle(Instant(0, time.monotonic() - 30))
    assert daemon.trouble() == trouble


def test_a_missing_broker_is_logged_once_the_link_has_had_a_cycle_to_connect():
    daemon, logged = unconnected(Clock.WALL), []
    for second in (0, 2, 4):
        with capture_logs() as lines:
            daemon._cycle(Instant(second, second))
        logged.append([line["reason"] for line in lines if line["event"] == "holding"])
    assert logged == [[], ["there is no connection to the broker"] * 2, []]


def test_another_daemons_area_is_no_fault():
    daemon = unconnected(Clock.MQTT)
    daemon.receive(Message("agc/centre/telemetry/frequency/f1", b"60"))
    assert (daemon.intake.dropped, daemon.intake.accepted) == ({}, 0)
