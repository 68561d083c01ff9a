"""Scores use Reporting ACE, with both of its terms, whatever mode the control is in."""

import json

import numpy as np
import pytest

from agc.service.addresses import Server
from agc.service.console.trend import trend
from agc.service.daemon import Clock, Daemon
from agc.service.score_metrics import ScoreCollector
from agc.wire.topics import Message, Topics
from simulator.simulation import Simulation
from simulator.study import run_study
from tests.support.records import T0
from tests.support.systems import ONE_AREA, QUIET, batch

CONTROL_ACE_MW = {"tie_line_bias": -50, "flat_frequency": -20, "flat_tie_line": -30}
"""With the tie 30 MW below its schedule and frequency at 59.98 Hz."""


def in_mode(mode):
    return ONE_AREA.replace('name = "a"\n', f'name = "a"\nmode = "{mode}"\n')


def run_a_minute(system, tie_mw):
    daemon = Daemon(system, ["a"], Server("127.0.0.1", 0), Clock.MQTT, Topics())
    daemon.link.ready.set()
    for ts in range(T0, T0 + 62, 2):
        telemetry = json.dumps(batch(ts, hz=59.98, tie=tie_mw)).encode()
        daemon.receive(Message("agc/a/telemetry", telemetry))
        daemon.receive(Message("agc/clock", b"%d" % ts))
    return daemon


def metric(daemon, name, **labels):
    samples = (each for family in ScoreCollector(daemon.areas).collect() for each in family.samples)
    wanted = {"area": "a", **labels}
    return next((s.value for s in samples if (s.name, s.labels) == (name, wanted)), None)


@pytest.mark.parametrize("mode", CONTROL_ACE_MW)
def test_live_scores_history_and_console_are_the_same_in_every_mode(system_from, mode):
    daemon = run_a_minute(system_from(in_mode(mode)), tie_mw=470)
    area = daemon.areas["a"]
    assert area.latest.ace_mw == pytest.approx(CONTROL_ACE_MW[mode])
    # (2 - 50 / 1000 x 0.02 / 0.018^2) x 100%
    assert metric(daemon, "agc_cps1_ratio", window="all") == pytest.approx(-1.0864, abs=5e-5)
    assert metric(daemon, "agc_reporting_ace_megawatts") == pytest.approx(-50)
    assert area.scorekeeper.history.latest(600).ace_mw == pytest.approx(-50)
    shown = trend(area.scorekeeper, 600)
    assert shown["series"][3] == pytest.approx(-50)
    assert shown["now"] == pytest.approx([-0.02, -50])


def test_with_a_dead_tie_meter_flat_frequency_controls_but_is_not_scored(system_from):
    daemon = run_a_minute(system_from(in_mode("flat_frequency")), tie_mw=None)
    assert daemon.areas["a"].latest.status == "controlling"
    assert metric(daemon, "agc_cps1_ratio", window="all") is None
    assert metric(daemon, "agc_baal_seconds_total", result="invalid") == 60
    assert trend(daemon.areas["a"].scorekeeper, 600)["now"] is None


@pytest.mark.parametrize("mode", CONTROL_ACE_MW)
def test_a_study_scores_both_terms(system_from, scenario_from, mode):
    system = system_from(in_mode(mode))
    step = 'load.mw = 100\n[[event]]\nat_s = 6\nkind = "load_step"\narea = "a"\nmw = 60\n'
    recording = run_study(Simulation(system, scenario_from(step + QUIET, system)), 120)
    error_hz = recording.frequency_hz[:, 0] - 60
    ace_mw = recording.export_mw[:, 0] - 500 + 1000 * error_hz
    factors_hz2 = ace_mw.reshape(2, 30).mean(axis=1) / 1000 * error_hz.reshape(2, 30).mean(axis=1)
    score = recording.score(0)
    assert score.cps1_pct == pytest.approx((2 - factors_hz2.mean() / 0.018**2) * 100)
    assert score.ace_rms_mw == pytest.approx(np.sqrt(np.mean(ace_mw**2)))
