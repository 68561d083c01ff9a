import json
import re
import socket

import pytest

from tests.support.processes import call
from tests.support.records import T0
from tests.support.systems import ONE_AREA


def csv(*minutes_mw, hz=59.98, area=None):
    rows = [f"{T0 + 2 * n},{minutes_mw[n // 30]},{hz}" for n in range(30 * len(minutes_mw))]
    lines = ["time,ACE,frequency" + ",area" * bool(area)]
    return "\n".join(lines + [f"{row},{area}" if area else row for row in rows])


def report(path, *options):
    result = call("report", path, *options, "--json")
    assert result.exit_code == 0
    (area,) = json.loads(result.stdout)["areas"].values()
    return area, result.stderr


def test_one_bad_minute_with_every_assumption_announced(write):
    area, notes = report(write(csv(-50), "a.csv"), "--bias", -100)
    assert area["cps1_pct"] == pytest.approx(-108.64, abs=0.005)
    assert (area["cost"], area["travel_mw"], area["units"]) == (None, None, {})
    assert "assuming 0.018 Hz" in notes and "taking 60 Hz" in notes


def test_options_override_the_system_file(write):
    path = write(csv(-50, hz=49.98), "a.csv")
    system = write("nominal_hz = 50\nepsilon1_hz = 0.02\n" + ONE_AREA)
    assert report(path, "--system", system)[0]["cps1_pct"] == pytest.approx(-50)
    options = ["--bias", -200, "--epsilon1", 0.01, "--nominal", 49.99, "--level1", 4, "--level2", 9]
    area, notes = report(path, "--system", system, *options)
    assert (area["cps1_pct"], area["entsoe"]["level2"]["mw"]) == pytest.approx((-50, 9))
    assert (area["settings"]["bias_mw_per_tenth_hz"], notes) == (-200, "")


@pytest.mark.parametrize(
    "period",
    [
        ["--from", T0 + 60, "--to", T0 + 120],
        ["--from", "2027-01-15T08:01Z", "--to", "2027-01-15 08:02"],
        ["--from", "2027-01-15 09:01", "--to", "2027-01-15 09:02", "--zone", "Europe/Berlin"],
    ],
)
def test_a_period_holds_its_start_and_not_its_end(write, period):
    area, _ = report(write(csv(20, -50, 20), "a.csv"), "--bias", -100, *period)
    assert (area["start_ts"], area["end_ts"], area["samples"]) == (T0 + 60, T0 + 118, 30)
    assert area["cps1_pct"] == pytest.approx(-108.64, abs=0.005)


def test_notes_count_the_invalid_samples_of_the_period_alone(write):
    path = write(csv("", -50, ""), "a.csv")
    _, before_the_gap = report(path, "--bias", -100, "--from", T0 + 60, "--to", T0 + 120)
    _, into_the_gap = report(path, "--bias", -100, "--from", T0 + 60, "--to", T0 + 130)
    assert "invalid" not in before_the_gap
    assert "5 of 35 samples of ACE are invalid" in into_the_gap
    assert "a.csv:62: 5 blank" in " ".join(into_the_gap.split())


def test_an_empty_period_says_what_the_samples_cover(write):
    result = call("report", write(csv(-50), "a.csv"), "--bias", -100, "--from", "2027-02-01")
    assert result.exit_code == 2
    assert "2027-01-15T08:00:00Z to 2027-01-15T08:00:58Z" in " ".join(result.stderr.split())


def test_text_shows_what_was_missed(write):
    path = write(csv(0, *[-300] * 31), "a.csv")
    lines = [" ".join(x.split()) for x in call("report", path, "--bias", -100).stdout.splitlines()]
    assert "BAAL, longest run 31 min up to 30 min missed" in lines
    assert "2027-01-15 08:01:00 2027-01-15 08:32:00 31" in lines
    assert "2027-01-15 08:01:00 missed ACE 300.0 0.0 -" in lines


def test_the_page_stands_alone_and_escapes_names(write, tmp_path):
    path = write(csv(0, -300, "<i>", *[0] * 12, area="<script>$x^$"), "a&b.csv")
    report(path, "--bias", -100, "--html", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert all(text in page for text in ("&lt;script&gt;", "a&amp;b.csv", "&lt;i&gt;", "1 of 1"))
    assert not any(text in page for text in ("<script", "<i>", "http:", "https:"))
    assert re.findall(r'(?:src|href)="(.{22})', page) == ["data:image/png;base64,"] * 4


@pytest.mark.parametrize(
    ("options", "places"),
    [
        ([], ["--bias"]),
        (["--bias", 100, "--epsilon1", 18, "--zone", "Mars"], ["--bias", "--epsilon1", "--zone"]),
        (["--bias", "nan", "--scan", 0, "--level1", 5], ["--scan", "--bias", "--level1"]),
        (["--bias", -100, "--nominal", 50], ["--nominal"]),
        (["--bias", -100, "--ace-column", "x"], ["--ace-column"]),
        (["--bias", -100, "--html", "no/such/folder.html"], ["--html"]),
        (["--bias", -100, "--from", "noon", "--to", "1/2/27"], ["--from", "--to"]),
        (["--bias", -100, "--from", T0 + 9, "--to", T0 + 9], ["--to"]),
        (["--bias", -100, "--to", T0], ["--to"]),
        (["--system", "three-area"], ["--area"]),
        (["--system", "three-area", "--area", "nort"], ["--system"]),
    ],
)
def test_bad_options_exit_2_with_every_fault(write, options, places):
    result = call("report", write(csv(-50), "a.csv"), *options, "--json")
    assert result.exit_code == 2
    assert [fault["place"] for fault in json.loads(result.stdout)["faults"]] == places


def test_the_page_never_replaces_the_samples(write):
    path = write(csv(-50), "a.txt")
    assert call("report", path, "--bias", -100, "--html", path).exit_code == 2
    assert path.read_text() == csv(-50)


def test_a_daemon_that_is_not_there():
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        for source in (f"http://{address}", address, f"http://u:secret@{address}"):
            result = call("report", source)
            assert result.exit_code == 2
            assert "--http address" in result.stderr and "secret" not in result.stderr


def test_a_study_has_the_same_scores():
    result = call("study", "three-area", "--scenario", "unit-trip", "--duration", 180, "--json")
    areas = json.loads(result.stdout)["areas"]
    (event,) = areas["centre"]["disturbances"]
    assert event["loss_mw"] > 72 and event["lowest_ace_mw"] < -72
    assert areas["centre"]["baal"]["minutes_beyond"] > 0 == areas["north"]["baal"]["minutes_beyond"]
    assert areas["north"]["reversals_per_h"] > 0
