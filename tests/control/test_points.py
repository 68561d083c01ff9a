import math

import numpy as np
import pytest

from agc.control.points import Instant, PointTable
from agc.control.scan import Measures, Point, Quality, Reading, UnitBatch, UnitColumns
from agc.formats.load import load_system
from tests.support.systems import ONE_AREA

METER = Point(Measures.FREQUENCY, "f1")
TIE = Point(Measures.TIE, "t")
SLOW = Point(Measures.UNIT, "slow")
NOW = Instant(1000.0, 50.0)


@pytest.fixture
def table(system_from):
    return PointTable(system_from(ONE_AREA), "a")


def test_a_reading_ages_from_its_own_timestamp(table):
    table.update(METER, Reading(60.0, ts=996), NOW)
    assert METER in table.freeze(Instant(1006, 56)).good
    assert table.freeze(Instant(1006.1, 56.1)).unusable[METER].code == "telemetry_stale"


def test_older_never_replaces_newer(table):
    table.update(METER, Reading(60.01, ts=999), NOW)
    assert table.update(METER, Reading(59.9, ts=998), NOW).cause == "out_of_order"
    assert table.freeze(NOW).good[METER].value == 60.01


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_system_clock_neither_ages_nor_blocks_readings(table, step_s):
    table.update(METER, Reading(60.01, ts=1000), NOW)
    later = Instant(1002.0 + step_s, 52.0)
    scan = table.freeze(later)
    assert scan.good[METER].value == 60.01
    assert table.update(METER, Reading(60.02, ts=later.unix_s), later) is None
    assert table.freeze(later).good[METER].value == 60.02


def test_a_clock_may_run_a_little_ahead_but_a_far_future_reading_blocks_nothing(table):
    assert table.update(METER, Reading(60.0, ts=9999), NOW).cause == "future"
    assert table.update(METER, Reading(60.0, ts=1004), NOW) is None


@pytest.mark.parametrize(
    ("point", "value"),
    [
        (METER, 50),
        (METER, 0),
        (Point(Measures.UNIT, "slow"), 400e3),
        (Point(Measures.TIE, "t"), -500e3),
    ],
)
def test_a_value_in_the_wrong_unit_is_refused_and_the_alarm_says_so(table, point, value):
    assert table.update(point, Reading(value), NOW).cause == "implausible"
    assert f"{value:g} is outside" in table.freeze(NOW).unusable[point].text


@pytest.mark.parametrize("quality", [Quality.SUSPECT, Quality.BAD])
def test_a_flag_withdraws_the_good_reading_before_it(table, quality):
    table.update(METER, Reading(60.0), NOW)
    table.update(METER, Reading(60.0, quality=quality), NOW)
    assert table.freeze(NOW).unusable[METER].code == "telemetry_quality"


def test_an_untimed_null_displaces_a_reading_from_a_clock_that_runs_ahead(table):
    table.update(METER, Reading(60.0, ts=1004), NOW)
    table.update(METER, Reading(math.nan), NOW)
    assert "has no value" in table.freeze(NOW).unusable[METER].text


def test_after_an_untimed_null_the_old_reading_stays_out_and_a_delayed_new_one_is_taken(table):
    table.update(METER, Reading(60.0, ts=997), NOW)
    table.update(METER, Reading(math.nan), NOW)
    table.update(METER, Reading(60.0, ts=997), NOW)
    assert METER not in table.freeze(NOW).good
    table.update(METER, Reading(60.01, ts=998), NOW)
    assert table.freeze(NOW).good[METER].value == 60.01


def test_nan_in_a_batch_of_units_is_no_value_and_never_zero(table):
    table.update(SLOW, Reading(400.0, ts=1002), NOW)
    columns = UnitColumns(*np.array([Reading(math.nan).as_row()], dtype=float).T)
    assert table.update_units(UnitBatch(["slow"], columns), NOW) == []
    assert "has no value" in table.freeze(NOW).unusable[SLOW].text


def test_an_optional_point_with_no_value_raises_an_alarm():
    system = load_system("nine-bus")
    table = PointTable(system, system.areas[0].name)
    branch = Point(Measures.BRANCH, system.network.branches.names[0])
    assert branch not in table.freeze(NOW).unusable
    table.update(branch, Reading(math.nan), NOW)
    assert table.freeze(NOW).unusable[branch].code == "telemetry_quality"


def test_a_reload_changes_nothing_in_the_next_scan(table, system_from):
    table.update(METER, Reading(60.0, ts=999), NOW)
    table.update(TIE, Reading(math.nan), NOW)
    table.update(SLOW, Reading(400e3), NOW)
    reloaded = PointTable(system_from(ONE_AREA), "a")
    reloaded.take_over(table)
    before = table.freeze(NOW)
    after = reloaded.freeze(NOW)
    assert after.good == before.good == {METER: Reading(60.0, ts=999)}
    assert after.repeated == before.repeated == frozenset()
    assert after.unusable == before.unusable
    assert "has no value" in after.unusable[TIE].text
    assert "400000 is outside" in after.unusable[SLOW].text


def test_a_reload_says_why_a_reading_no_longer_fits(table, system_from):
    table.update(METER, Reading(60.0), NOW)
    reloaded = PointTable(system_from(f"nominal_hz = 50\n{ONE_AREA}"), "a")
    reloaded.take_over(table)
    assert "60 is outside 45 to 55" in reloaded.freeze(NOW).unusable[METER].text
