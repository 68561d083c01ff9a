"""The daemon's live scores and its history."""

import json
import math
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from agc.control.decision import Decision, Status
from agc.formats.history_csv import AreaHistory, history_text
from agc.service.addresses import Server
from agc.service.daemon import Clock, Daemon
from agc.service.history import History
from agc.service.score_metrics import ScoreCollector
from agc.service.scorekeeper import Scorekeeper
from agc.wire.topics import Message, Topics
from tests.support.client import Client
from tests.support.outside import program
from tests.support.processes import call
from tests.support.records import T0
from tests.support.systems import ONE_AREA, batch


def series(families):
    """By name, and the values of any labels but the area."""
    return {
        ":".join([s.name, *(v for k, v in s.labels.items() if k != "area")]): s.value
        for family in families
        for s in family.samples
    }


@pytest.fixture
def daemon(system_from):
    return Daemon(system_from(ONE_AREA), ["a"], Server("127.0.0.1", 0), Clock.MQTT, Topics())


def decide(daemon, first_s, last_s, **figures):
    usual = {"reporting_ace_mw": -50.0, "frequency_hz": 59.98, "scheduled_frequency_hz": 60.0}
    area = daemon.areas["a"]
    for after_s in range(first_s, last_s + 1, 2):
        area.latest = Decision("a", T0 + after_s, 1, Status.MONITORING, **usual | figures)
        area.scorekeeper.add(area.latest)
    return series(ScoreCollector(daemon.areas).collect())


@pytest.mark.parametrize("broker", ["mosquitto"], indirect=True)
def test_live_metrics_equal_the_report_of_a_run(agc, broker, write):
    process = agc("run", write(ONE_AREA), "--broker", broker.url, "--clock", "mqtt").ready()
    url, sent_mw = process.logged("serving")[0]["url"], []
    outputs_mw = {}
    assert "first cycle" in call("report", url).stderr
    with Client(broker.port) as client:
        for after_s in range(0, 901, 2):
            # 300 MW are lost for three minutes, and later no telemetry comes for two.
            tie_mw = 530 + 40 * math.sin(after_s / 9) - 300 * (120 <= after_s < 300)
            if not 600 <= after_s < 720:
                hz = 59.98 + 0.002 * math.cos(after_s)
                client.send("agc/a/telemetry", batch(T0 + after_s, hz, tie_mw, **outputs_mw))
            setpoints = client.tick(T0 + after_s, "a")[1]
            outputs_mw = {unit: setpoint["mw"] for unit, setpoint in setpoints.items()}
            sent_mw.append(outputs_mw.get("fast", math.nan))

    text = process.get("metrics")[1]
    promtool = [program("promtool", "prometheus"), "check", "metrics"]
    check = subprocess.run(promtool, input=text, text=True, capture_output=True)
    assert (check.returncode, check.stdout + check.stderr) == (0, "")
    live = series(text_string_to_metric_families(text))
    report = json.loads(call("report", url, "--json").stdout)["areas"]["a"]
    (event,), fast = report["disturbances"], report["units"]["fast"]
    expected = {
        "agc_cps1_ratio:all": report["cps1_pct"] / 100,
        "agc_baal_seconds_total:beyond": 60 * report["baal"]["minutes_beyond"],
        "agc_baal_seconds_total:invalid": 60 * report["invalid_minutes"],
        "agc_baal_running_seconds": 60 * report["baal"]["running_minutes"],
        "agc_disturbances_total:recovered": 1,
        "agc_disturbance_recovery_seconds": event["recovery_s"],
        "agc_entsoe_intervals_total": report["entsoe"]["quarter_hours"],
        "agc_entsoe_intervals_outside_total:2": report["entsoe"]["level2"]["outside"],
        "agc_unit_travel_megawatts_total:fast": fast["travel_mw"],
        "agc_unit_reversals_total:fast": fast["reversals"],
        "agc_production_cost": report["cost"],
    }
    assert {name: live.get(name) for name in expected} == pytest.approx(expected)
    assert (report["baal"]["minutes_beyond"], report["invalid_minutes"]) == (3, 2)
    assert (event["start_ts"], report["entsoe"]["level2"]["outside"]) == (T0 + 120, 1)
    assert fast["travel_mw"] == pytest.approx(np.nansum(np.abs(np.diff(sent_mw))))
    assert fast["reversals"] > 0

    saved = write(process.get("history.csv?area=a")[1], "history.csv")
    assert json.loads(call("report", saved, "--json").stdout)["areas"]["a"] == report
    assert process.get("history.csv?area=b")[0] == 404
    for arguments, fault in ([url, "--area", "b"], 'no area "b"'), ([url + "x"], "answers 404"):
        result = call("report", *arguments)
        assert (result.exit_code, fault in result.stderr) == (2, True)


def test_the_metrics_of_a_bad_minute_go_when_it_is_out_of_date(daemon):
    assert series(ScoreCollector(daemon.areas).collect()) == {}
    live = decide(daemon, 0, 60, cost_per_h=1800.0)
    assert live["agc_cps1_ratio:1m"] == pytest.approx(-1.0864, abs=5e-5)
    assert live["agc_baal_limit_megawatts"] == pytest.approx(-145.8)
    assert live["agc_production_cost"] == pytest.approx(31)
    later = decide(daemon, 62, 120, doubtful=True)
    assert live.keys() - later.keys() == {
        "agc_cps1_ratio:1m",
        "agc_baal_limit_megawatts",
        "agc_production_cost_per_hour",
    }
    assert later["agc_baal_seconds_total:invalid"] == 60


def test_a_trip_that_is_never_made_good(daemon):
    decide(daemon, 0, 58, reporting_ace_mw=0.0)
    decide(daemon, 60, 60, reporting_ace_mw=0.0, tripped_mw={"slow": 400})
    assert (
        decide(daemon, 62, 600, reporting_ace_mw=-400.0)["agc_disturbance_elapsed_seconds"] == 540
    )
    live = decide(daemon, 602, 1920, reporting_ace_mw=-400.0)
    assert "agc_disturbance_elapsed_seconds" not in live
    assert (live["agc_disturbances_total:missed"], live["agc_baal_violations_total"]) == (1, 1)
    assert live["agc_baal_running_seconds"] == 31 * 60


def kept_ts(daemon):
    return [ts for piece in daemon.areas["a"].scorekeeper.history.samples() for ts in piece.ts]


def test_a_repeated_tick_is_one_sample_and_an_earlier_one_starts_afresh(daemon):
    for ticks, kept in ([10, 12, 12], [10, 12]), ([8, 10], [8, 10]):
        for ts in ticks:
            daemon.receive(Message("agc/clock", b"%d" % ts))
        assert kept_ts(daemon) == kept


def test_a_wall_clock_that_steps_back_is_waited_for_unless_it_went_far(daemon):
    decide(daemon, 0, 4)
    decide(daemon, 2, 6)
    assert kept_ts(daemon) == [T0, T0 + 2, T0 + 4, T0 + 6]
    decide(daemon, -3600, -3600)
    assert kept_ts(daemon) == [T0 - 3600]


def test_control_goes_on_if_scoring_fails(daemon, monkeypatch):
    monkeypatch.setattr(Scorekeeper, "add", lambda *_: 1 / 0)
    for ts in (b"2", b"4"):
        daemon.receive(Message("agc/clock", ts))
    assert (daemon.areas["a"].latest.ts, daemon.trouble()) == (4, None)


def test_history_keeps_a_day_and_the_totals_of_just_that_day():
    history, taken = History(["u"], cycle_s=60), None
    for minute in range(3000):
        history.append([60 * minute, *[1] * 8], np.array([[2.0 * minute], [minute]]))
        taken = taken or (minute == 9 and history.samples())
    ts = np.concatenate([piece.ts for piece in history.samples()])
    assert ts.tolist() == [60 * minute for minute in range(1500, 3000)]
    assert history.units() == {"u": (3000, 1500)}
    assert taken[0].ts.tolist() == list(range(0, 600, 60))


def test_a_saved_history_carries_its_terms_cost_and_units(daemon, write):
    for after_s, mw in enumerate([200.0, 210.0, 204.0]):
        decide(daemon, 2 * after_s, 2 * after_s, setpoints_mw={"fast": mw}, cost_per_h=1800.0)
    keeper = daemon.areas["a"].scorekeeper
    terms = replace(keeper.terms, epsilon1_hz=0.03)
    history = AreaHistory(terms, keeper.history.units(), keeper.history.samples())
    text = "".join(history_text("a, b", {"a": history, "Süd (2)": history}))

    def report(text):
        return json.loads(call("report", write(text, "h.csv"), "--json").stdout)

    area = report(text)["areas"]["Süd (2)"]
    assert (area["cost"], area["settings"]["epsilon1_hz"]) == (pytest.approx(3), 0.03)
    assert area["units"]["fast"] == {"travel_mw": 16, "reversals": 1}
    assert call("report", write(text, "h.csv"), "--area", "a").stdout.count("CPS1") == 1
    assert call("report", write(text, "h.csv"), "--area", "b").exit_code == 2
    cut = report(text[: text.rindex("\n", 0, -1)])
    assert (cut["areas"]["Süd (2)"]["units"], cut["areas"]["Süd (2)"]["travel_mw"]) == ({}, 10)
    assert "not of these rows" in cut["notes"][0]
