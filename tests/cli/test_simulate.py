import time

import pytest

from tests.support.client import Client
from tests.support.processes import eventually


def test_lockstep_waits_for_a_daemon_that_starts_later_and_controls_one_area(agc, broker):
    common = ["three-area", "--broker", broker.url, "--clock", "mqtt"]
    plant = agc("simulate", *common, "--duration", 100)
    eventually(lambda: plant.logged("connected"))
    daemon = agc("run", *common, "--area", "north")
    assert plant.wait() == 0
    assert plant.logged("going on without")[0]["areas"] == ["centre", "south"]
    assert plant.logged("stopped")[0]["simulated_s"] == 100
    assert daemon.metric("agc_status", area="north", status="controlling") == 1


def test_in_real_time_plants_obey_any_client_by_expires_and_epoch(agc, broker):
    with Client(broker.port) as client:
        plant = agc("simulate", "island", "--broker", broker.url, "--speed", 100)
        assert client.next("agc/island/telemetry")["ts"] == pytest.approx(time.time(), abs=60)
        topic, later = "agc/island/setpoint/headland", time.time() + 600
        client.send(topic, {"mw": 0.5, "expires": later, "epoch": 2})
        client.send(topic, {"mw": 1.5, "expires": later, "epoch": 1})
        client.send(topic, {"mw": 1.5, "expires": later - 1200, "epoch": 2})
        client.send(topic, b"junk")

        def curtailed():
            return (
                client.next("agc/island/telemetry")["unit"].get("headland", {"mw": 9})["mw"] < 0.51
            )

        eventually(curtailed)
    plant.process.terminate()
    assert plant.wait() == 0
    assert plant.logged("stopped")[0]["ignored_setpoints"] == 2
