"""Transactions, dynamic transfers, inadvertent interchange and time error."""

from datetime import datetime

import numpy as np
import pytest

from agc.control.accounts import Accounts
from agc.control.commands import (
    AddTransaction,
    CancelTransaction,
    Refused,
    SetFrequency,
    SetInadvertent,
    SetTimeError,
)
from agc.control.decision import Status
from agc.errors import InputError
from simulator.scenario import DEFAULT_START_TS as NOON
from tests.support.loop import event
from tests.support.pools import LOOP, RADIAL, pool_text

HEADER = "name,from,to,mw,start,end,ramp_s\n"


def scheduled(top="", area_keys=""):
    return pool_text(RADIAL, lossy=False, top=top, area_keys=area_keys).replace(
        "economic", "scheduled"
    )


def instant(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.fixture
def with_csv(write, system_from):
    def load(rows, top=""):
        write(rows, "trades.csv")
        return system_from(scheduled(f'transactions = "trades.csv"\n{top}'))

    return load


def test_a_transaction_ramps_across_its_ends_and_delivers_its_block(write, loop):
    write(HEADER + "sale,a,b,60,2026-06-21T12:06Z,2026-06-21T12:16Z,\n", "trades.csv")
    run = loop(scheduled('transactions = "trades.csv"'))
    run.until(1500)
    schedule_mw = run.trace("a", "scheduled_interchange_mw")
    assert schedule_mw[[30, 180, 330, 480, 630]] == pytest.approx([0, 30, 60, 30, 0])
    assert not run.schedule_sums_mw().any()
    assert run.trace("a", "net_interchange_mw").sum() * 2 / 3600 == pytest.approx(10, abs=0.02)
    assert abs(run.trace("a", "ace_mw")).max() < 2  # The ramp is fed forward.


@pytest.mark.parametrize(
    ("days", "hours"), [("2027-03-28;2027-03-29", 23), ("2027-10-31;2027-11-01", 25)]
)
def test_local_times_make_a_23_or_25_hour_day(with_csv, days, hours):
    rows = f"From;To;MW;Start;End\nA;b;1,5;{days}\n"
    (day,) = with_csv(rows, 'time_zone = "Europe/Lisbon"').transactions
    assert (day.from_area, day.mw, day.end_ts - day.start_ts) == ("a", 1.5, hours * 3600)


@pytest.mark.parametrize(
    ("row", "zone", "words"),
    [
        ("x,a,b,1,2027-01-01 10:00,2027-01-02T00:00Z,", False, "or set time_zone"),
        ("x,a,b,1,2027-10-31 01:30,2027-11-02,", True, "repeat that time"),
        ("x,a,b,1,2027-03-28 01:30,2027-11-02,", True, "skip that time"),
        ("x,a,b,1,46388,2027-11-02,", True, "not a date"),
        ("x,a,bb,1,2027-01-01,2027-01-02,", True, 'no area "bb"'),
        ("x,a,b,1,2027-01-02,2027-01-01,", True, "does not end after"),
        ("x,a,a,1,2027-01-01,2027-01-02,", True, "both ends"),
        ("x,a,b,1,2027-01-01,2027-01-02,-5", True, "negative"),
    ],
)
def test_a_bad_row_is_refused_at_its_line(with_csv, row, zone, words):
    with pytest.raises(InputError, match=f"trades.csv:2: .*{words}"):
        with_csv(HEADER + row, 'time_zone = "Europe/Lisbon"' * zone)


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ('time_zone = "Europe/Lisbn"', 'did you mean "Europe/Lisbon"'),
        ("on_peak.hours = [22, 6]", "not a start and an end"),
        ('on_peak.days = ["someday"]', "not a day"),
        ('on_peak.holidays = ["2027-01-01"]', "no quotes"),
        ("time_correction.stop_s = 20", "stop before it starts"),
        ('pseudo_tie = [{name = "ab", from = "a", to = "b"}]', "already taken"),
    ],
)
def test_bad_settings_are_refused(system_from, top, words):
    with pytest.raises(InputError, match=words):
        system_from(scheduled(top))


def test_a_misspelt_ramp_column_is_refused_and_an_oversized_transaction_announced(with_csv):
    rows = HEADER + "x,a,b,5000,2027-01-01T00:00Z,2027-01-02T00:00Z,300"
    assert any("ties can carry: x" in note for note in with_csv(rows).notes)
    with pytest.raises(InputError, match='did you mean "ramp_s"'):
        with_csv(rows.replace("ramp_s", "Ramp S"))


def test_a_cancelled_transaction_ramps_out_from_where_it_is(loop):
    run = loop(scheduled())
    run.until(0)
    run.obey("b", AddTransaction("x", "a", "b", 60, None, NOON + 9000, 200))
    run.obey("b", AddTransaction("y", "a", "b", 99, NOON + 300, NOON + 9000, 0))
    run.obey("a", CancelTransaction("y"))
    run.until(100)
    run.obey("a", CancelTransaction("x"))
    run.until(400)
    schedule_mw = run.trace("a", "scheduled_interchange_mw")
    assert (schedule_mw.max(), schedule_mw[-1]) == pytest.approx((30, 0))
    assert abs(np.diff(schedule_mw)).max() == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (AddTransaction("x", "a", "b", 5, NOON + 10, NOON + 900, 600), "too soon"),
        (AddTransaction("x", "a", "b", 5, None, NOON + 200, 600), "does not end after"),
        (AddTransaction("x", "a", "B", 5, None, NOON + 900, 0), 'did you mean "b"'),
        (AddTransaction("x", "a", "outside", 5, None, NOON + 900, 0), "ties lead to"),
        (AddTransaction("x", "a", "b", 5000, None, NOON + 900, 0), "beyond"),
        (CancelTransaction("x"), "no transaction"),
        (SetFrequency(50, None, None), "from nominal"),
    ],
)
def test_an_order_that_cannot_be_right_is_refused(loop, command, words):
    run = loop(scheduled())
    run.until(0)
    with pytest.raises(Refused, match=words):
        run.obey("a", command)


@pytest.mark.parametrize(
    ("kind", "sign", "point"), [("dynamic_schedule", 1, "schedule"), ("pseudo_tie", -1, "tie")]
)
def test_a_telemetered_transfer_moves_the_real_tie_and_is_vital(loop, kind, sign, point):
    text = scheduled(f'{kind} = [{{name = "share", from = "a", to = "b"}}]')
    dead = event(700, "meter_fault", f'area = "b"\npoint = "{point}/share"')
    run = loop(text, '[transfer.share]\nunit = "a1"\nshare = 0.5\n' + dead)
    now, share_mw = run.until(690), run.plant.machines.output_mw[1] / 2
    assert run.plant.tie_flows_mw()[0] == pytest.approx(sign * share_mw, abs=0.1)
    assert now["a"].scheduled_interchange_mw == pytest.approx(share_mw * (sign > 0), abs=1e-6)
    assert (run.until(720)["b"].status, run.now["a"].status) == (Status.HOLDING, Status.CONTROLLING)


def test_inadvertent_energy_is_booked_by_local_hour_on_and_off_peak(system_from):
    top = 'time_zone = "Asia/Kolkata"\non_peak = {hours = [7, 9], holidays = [2027-01-26]}'
    accounts, hours = Accounts(system_from(scheduled(top)), "a"), []
    start_ts = instant("2027-01-25T06:00+05:30")
    for ts in np.arange(start_ts + 7, start_ts + 28 * 3600 + 8, 7):
        blind = 0 < ts - start_ts - 3600 < 700
        hours += filter(None, [accounts.enter(ts, 7, 60.006, None if blind else 110, 100)])
    assert [hour.start_ts - start_ts for hour in hours] == [3600 * n for n in range(28)]
    assert [n for n, hour in enumerate(hours) if hour.on_peak] == [1, 2]
    assert (hours[2].actual_mwh, hours[2].scheduled_mwh, hours[2].metered_s) == pytest.approx(
        (110, 100, 3600)
    )
    assert hours[1].metered_s == pytest.approx(2900, abs=7)
    assert accounts.inadvertent_mwh[True] == pytest.approx(20 - 10 * 700 / 3600, abs=0.02)
    assert accounts.time_error_s == pytest.approx(28 * 3600 * 1e-4, abs=1e-3)


def test_payback_works_off_the_balance_of_the_present_period_only(loop):
    run = loop(scheduled('on_peak.days = ["sun"]', "payback_mw = 4"))
    run.obey("a", SetInadvertent(6, 50))
    run.obey("b", SetInadvertent(-6, -50))
    now = run.until(1500)
    assert now["a"].net_interchange_mw == pytest.approx(-4, abs=0.05)
    assert now["a"].inadvertent_on_peak_mwh == pytest.approx(6 - 4 * 1150 / 3600, abs=0.05)
    assert now["a"].inadvertent_on_peak_mwh + now["b"].inadvertent_on_peak_mwh == pytest.approx(0)
    assert (now["a"].inadvertent_off_peak_mwh, now["a"].frequency_hz) == pytest.approx(
        (50, 60), abs=1e-3
    )


def test_time_error_is_worked_off_by_an_offset_in_frequency(loop):
    run = loop(scheduled("time_correction = {start_s = 0.3, stop_s = 0.05}"))
    run.obey("a", SetTimeError(0.31))
    now = run.until(600)
    assert (now["b"].scheduled_frequency_hz, now["b"].frequency_hz) == pytest.approx(
        (59.98, 59.98), abs=2e-3
    )
    assert abs(now["a"].net_interchange_mw) < 0.05
    now = run.until(1400)
    assert now["a"].scheduled_frequency_hz == 60
    assert abs(now["a"].time_error_s) < 0.05


@pytest.mark.parametrize("fault", ['"dead"', '"offset"\noffset = -0.2'])
def test_time_correction_does_not_depend_on_the_first_areas_meter(loop, fault):
    """Dead, it would never end a correction. Reading low, it would start one the other way."""
    failure = event(0, "meter_fault", f'area = "a"\npoint = "frequency/f1"\nfault = {fault}')
    top = "time_correction = {start_s = 0.3, stop_s = 0.05}"
    text = pool_text(LOOP, lossy=False, top=top).replace("economic", "scheduled")
    run = loop(text.replace('name = "a"', 'name = "a"\nmode = "flat_tie_line"', 1), failure)
    run.obey("a", SetTimeError(0.31))
    assert run.until(600)["b"].scheduled_frequency_hz == pytest.approx(59.98)
    now = run.until(1400)
    assert (now["b"].scheduled_frequency_hz, abs(now["b"].time_error_s) < 0.05) == (60, True)


def test_an_ordered_frequency_holds_between_its_times(loop):
    run = loop(scheduled())
    run.obey("a", SetFrequency(60.02, NOON + 100, NOON + 200))
    assert [run.until(s)["b"].scheduled_frequency_hz for s in (98, 170, 270)] == pytest.approx(
        [60, 60.02, 60]
    )
