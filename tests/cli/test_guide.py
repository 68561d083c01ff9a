"""docs/guide.md, with the example plant."""

import re
import subprocess
import sys

import pytest

from examples.paho.plant import Unit
from tests.support.client import Client
from tests.support.outside import ROOT
from tests.support.processes import call, eventually

EXAMPLE = ROOT / "examples/paho"


def toml_of(page):
    text = (ROOT / "docs" / page).read_text()
    return "".join(re.findall(r"```toml\n(.*?)```", text, re.DOTALL))


def test_the_guides_system_is_the_examples_and_takes_the_sources_of_the_manual(system_from):
    assert (EXAMPLE / "plant.toml").read_text().endswith(toml_of("guide.md"))
    system = system_from(toml_of("guide.md") + toml_of("sources.md"))
    assert len(system.sources) == 4
    assert system.sparkplug.nodes == ("plant/gateway", "plant/rtu")


@pytest.mark.slow
def test_the_plant_stands_still_in_a_shadow_run_and_follows_once_the_loop_is_closed(agc, mosquitto):
    command = [sys.executable, EXAMPLE / "plant.py", "127.0.0.1", str(mosquitto.port)]
    with subprocess.Popen(command) as plant, Client(mosquitto.port) as client:
        try:
            daemon = agc("run", EXAMPLE / "plant.toml", "--broker", mosquitto.url, "--monitor")
            shadow = "agc_unit_shadow_setpoint_megawatts"
            eventually(lambda: daemon.metric(shadow, area="main", unit="diesel"))
            heard = client.until(status="monitoring", reason=None)
            heard += client.until(status="monitoring", reason=None)
            assert not [topic for topic, _ in heard if "setpoint" in topic]
            low_hz = heard[-1][1]["frequency_hz"]
            assert low_hz < 49.85
            assert call("ctl", "main", "resume", "--broker", mosquitto.url).exit_code == 0
            eventually(lambda: daemon.metric("agc_frequency_hertz", area="main") > low_hz + 0.05)
            assert not daemon.logged("dropped")
        finally:
            plant.kill()


def test_a_unit_ignores_a_setpoint_that_has_expired_or_is_of_an_earlier_epoch():
    unit = Unit(reference_mw=5, ramp_mw_per_min=120, governor_mw_per_hz=1)
    unit.hear({"mw": 8, "expires": 10, "epoch": 2})
    unit.hear({"mw": 2, "expires": 20, "epoch": 1})
    unit.follow(now=10)
    assert unit.reference_mw == 6
    unit.follow(now=11)
    assert unit.reference_mw == 6
