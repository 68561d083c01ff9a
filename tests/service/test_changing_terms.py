"""A sample is scored by the terms in force when it was taken, across reloads and restarts."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from aiohttp.test_utils import TestClient, TestServer

from agc.service.addresses import Server
from agc.service.archive import Archive
from agc.service.console.trend import trend
from agc.service.daemon import Clock, Daemon
from agc.service.http import _application
from agc.service.station import Setup
from agc.store.history import Retention
from agc.wire.topics import Message, Topics
from tests.support.processes import call
from tests.support.records import T0
from tests.support.systems import ONE_AREA, batch

HALF_BIAS = ONE_AREA.replace("= -100", "= -50")
# The tie is 30 MW below its schedule at 59.98 Hz, so ACE is -50 MW and then -40 MW.
FIRST_PCT = (2 - 50 / 1000 * 0.02 / 0.018**2) * 100
SECOND_PCT = (2 - 40 / 500 * 0.02 / 0.018**2) * 100


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def start(system_from, state):
    """Starts a daemon in lockstep, and kills the one before: that saves nothing more."""
    archives = []

    def start(text):
        if archives:
            archives.pop().close()
        archives.append(Archive(state, Retention()))
        system = system_from(text)
        nowhere = Server("127.0.0.1", 0)
        daemon = Daemon(system, ["a"], nowhere, Clock.MQTT, Topics(), archive=archives[0])
        daemon.link.ready.set()
        return daemon

    yield start
    for archive in archives:
        archive.close()


def run(daemon, first_minute, minutes):
    for ts in range(T0 + 60 * first_minute, T0 + 60 * (first_minute + minutes), 2):
        telemetry = json.dumps(batch(ts, hz=59.98, tie=470)).encode()
        daemon.receive(Message("agc/a/telemetry", telemetry))
        daemon.receive(Message("agc/clock", b"%d" % ts))


def report(source, *options):
    result = json.loads(call("report", source, *options, "--json").stdout)
    return result["areas"]["a"], result["notes"]


@pytest.fixture(params=["reload", "restart", "kill"])
def daemon(request, start, system_from):
    """After three minutes with a bias of -100, and one with -50."""
    daemon = start(ONE_AREA)
    run(daemon, 0, 3)
    if request.param == "reload":
        daemon._on_reload(Setup.of(system_from(HALF_BIAS), ["a"]))
    else:
        if request.param == "restart":
            daemon.recorder.checkpoint()
        daemon = start(HALF_BIAS)
    run(daemon, 3, 1)
    return daemon


def test_a_report_of_the_directory_scores_each_part_by_its_own_bias(daemon, state):
    area, notes = report(state)
    assert area["cps1_pct"] == pytest.approx((3 * FIRST_PCT + SECOND_PCT) / 4)
    assert notes == [
        "the terms of a changed at 2027-01-15 08:03:00 UTC: bias_mw_per_tenth_hz from -100 to -50"
    ]
    assert area["settings"]["bias_mw_per_tenth_hz"] == -50
    assert [
        (each["start_ts"] - T0, each["end_ts"] - T0, each["settings"]["bias_mw_per_tenth_hz"])
        for each in area["periods"]
    ] == [(0, 178, -100), (180, 238, -50)]
    before, notes = report(state, "--to", T0 + 180)
    assert (before["cps1_pct"], notes) == (pytest.approx(FIRST_PCT), [])
    assert before["settings"]["bias_mw_per_tenth_hz"] == -100


def test_the_live_scores_and_the_console_agree(daemon):
    run(daemon, 4, 1)
    keeper = daemon.areas["a"].scorekeeper
    assert keeper.card().scores().cps1_pct == pytest.approx((3 * FIRST_PCT + SECOND_PCT) / 4)
    # BAAL is K (3 x 0.018 Hz)^2 / -0.02 Hz.
    assert trend(keeper, 600)["series"][4] == pytest.approx([-145.8] * 90 + [-72.9] * 60)


async def test_the_history_over_http_carries_the_former_terms(daemon, write, tmp_path):
    async with TestClient(TestServer(_application(daemon, None, None), host="127.0.0.1")) as client:
        text = await (await client.get("/history.csv")).text()
    area, _ = report(write(text, "history.csv"))
    assert area["cps1_pct"] == pytest.approx((3 * FIRST_PCT + SECOND_PCT) / 4)


def test_options_override_the_terms_of_every_part(start, state, write, tmp_path):
    run(start(ONE_AREA), 0, 3)
    run(start(HALF_BIAS), 3, 1)
    expected_pct = (2 - (3 * 50 + 40) / 4 / 2000 * 0.02 / 0.018**2) * 100
    other = write(ONE_AREA.replace("= -100", "= -200"), "other.toml")
    for options in (["--bias", -200], ["--system", other]):
        area, notes = report(state, *options)
        assert (area["cps1_pct"], notes) == (pytest.approx(expected_pct), [])


def test_the_page_says_when_the_terms_changed(start, state, tmp_path):
    run(start(ONE_AREA), 0, 1)
    run(start(HALF_BIAS), 1, 1)
    report(state, "--html", tmp_path / "report.html")
    assert "changed at 2027-01-15 08:01:00 UTC" in (tmp_path / "report.html").read_text()


def test_samples_whose_terms_were_lost_with_the_state_are_pointed_out(start, state):
    run(start(ONE_AREA), 0, 1)
    for path in state.glob("state.sqlite*"):
        path.unlink()
    run(start(HALF_BIAS), 1, 2)
    assert "before 2027-01-15 08:01:00 UTC" in report(state)[1][0]
    assert report(state, "--from", T0 + 60)[1] == []


def test_the_samples_of_format_1_keep_the_bias_that_was_stored_with_them(start, state):
    state.mkdir()
    for dump in (Path(__file__).parent / "format-1").glob("*.sql"):
        with closing(sqlite3.connect(state / f"{dump.stem}.sqlite")) as connection:
            connection.executescript(dump.read_text())
    before, notes = report(state)
    assert any("were not stored" in note for note in notes)
    daemon = start(HALF_BIAS)
    assert daemon.areas["a"].scorekeeper.card().scores().samples == 6
    run(daemon, 0, 1)
    first, second = report(state)[0]["periods"]
    assert (first["end_ts"], first["settings"]) == (before["end_ts"], before["settings"])
    assert [each["settings"]["bias_mw_per_tenth_hz"] for each in (first, second)] == [-100, -50]
