import pytest

from agc.control.points import Instant, PointTable
from agc.control.scan import Measures, Point, Quality, Reading
from tests.support.systems import ONE_AREA

METER = Point(Measures.FREQUENCY, "f1")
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
