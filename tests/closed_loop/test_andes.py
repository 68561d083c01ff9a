"""The daemon against a plant that shares none of our code. `make andes` runs this."""

import json
import os
import subprocess

import pytest

from tests.support.outside import ROOT

EXAMPLE = ROOT / "examples" / "andes"
STEP_MW = 50
DROOP_MW_PER_HZ = 4 * 900 / (0.05 * 60)
# The units also supply the step's losses, which are about a tenth of it.
LOSS_ALLOWANCE = 0.15

pytestmark = pytest.mark.parametrize("broker", ["embedded"], indirect=True)


@pytest.fixture
def plant(agc, broker):
    agc("run", EXAMPLE / "kundur.toml", "--broker", broker.url, "--clock", "mqtt").ready()

    def run(*options):
        script = [os.environ["ANDES_PYTHON"], EXAMPLE / "plant.py", "--json"]
        command = [*script, "--broker", broker.url, "--step-mw", str(STEP_MW), *options]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
        assert done.stdout, done.stderr
        return done.returncode, json.loads(done.stdout)

    return run


def test_the_daemon_restores_frequency_and_interchange(plant, tmp_path):
    status, result = plant("--plot", tmp_path / "run.png")
    assert (status, result["restored"]) == (0, True), result
    for quantity, target, tolerance in [("frequency_hz", 60, 0.005), ("interchange_mw", 222.4, 2)]:
        found = result[quantity]
        assert found["before"] == pytest.approx(target, abs=tolerance)
        assert abs(found["worst"] - target) > 5 * tolerance
        assert found["end"] == pytest.approx(target, abs=tolerance)

    # The area whose load rose carries all of it.
    change_mw = result["unit_change_mw"]
    assert change_mw["g1"] + change_mw["g2"] == pytest.approx(0, abs=3)
    assert change_mw["g3"] + change_mw["g4"] == pytest.approx(STEP_MW, rel=LOSS_ALLOWANCE)
    assert (tmp_path / "run.png").stat().st_size


def test_governors_alone_leave_the_errors_that_droop_predicts(plant):
    status, result = plant("--no-control")
    assert (status, result["restored"]) == (1, False), result
    frequency_hz, interchange_mw = result["frequency_hz"], result["interchange_mw"]
    assert (frequency_hz["recovery_s"], interchange_mw["recovery_s"]) == (None, None)
    assert 60 - frequency_hz["end"] == pytest.approx(STEP_MW / DROOP_MW_PER_HZ, rel=LOSS_ALLOWANCE)
    # Half of the droop is in the west.
    help_mw = interchange_mw["end"] - interchange_mw["before"]
    assert help_mw == pytest.approx(STEP_MW / 2, rel=LOSS_ALLOWANCE)
