from zoneinfo import ZoneInfo

import pytest

from agc.errors import Findings, InputError
from agc.formats.samples_csv import read_samples
from agc.formats.time_column import Calendar, DateOrder
from tests.support.records import T0


def read(text, findings=None, named=None, **calendar):
    file = read_samples(text, "f.csv", named or {}, Calendar(**calendar), findings or Findings())
    return file.areas.get("", file.areas)


def times(*cells, **calendar):
    rows = "".join(f"{cell};{number};60\n" for number, cell in enumerate(cells))
    return read(f"time;ace;hz\n{rows}", **calendar).ts.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "time,ace_mw,frequency_hz\n1800000000,-1.5,59.98",
        "ACE, frequency\n\nTimestamp\tFreq (Hz)\tReportingACE\n1800000000000\t59.98\t-1.5\n",
        "Datum;Uhrzeit;FRCE [MW];Frequenz [Hz]\n15.01.2027;08:00:00;-1,5;59,98\n;;;\n",
        ",Area Control Error,f,Frequency Bias\n2027-01-15 09:00:00+01:00,\u22121.5,59.98,-100",
        "# t,ACE,ACE filtered,hz\ns,MW,MW,Hz\n1.8e9,-1.5,7,59.98\nMean,-1.5,7,59.98",
        "time,ace,hz\n1800000000,(1.5),59.98 Hz",
        "time,ace,hz\n1800000000,1.5- MW,\uff15\uff19\uff0e\uff19\uff18",
        '"Date","ACE","Frequency"\n"Jan 15, 2027 8:00:00 AM","-1.5","59.98"',
    ],
)
def test_usual_layouts(text):
    found = read(text)
    assert [*found.ts, *found.ace_mw, *found.frequency_hz] == [T0, -1.5, 59.98]


@pytest.mark.parametrize(
    "cell",
    ["1/15/2027 8:00", "15/01/27 08:00:00.000", "15-Jan-27 08:00:00", "2027/1/15 3:00 -05:00"],
)
def test_spellings_of_a_time(cell):
    assert times(cell) == [T0]


def test_spreadsheet_days_and_times_with_no_date():
    assert times("46402,33333333", "46402,33335648") == [T0, T0 + 2]
    assert times("11:59:58 PM", "12:00:00 AM") == [86_398, 86_400]


def test_the_order_of_day_and_month_is_never_guessed():
    with pytest.raises(InputError, match=r"f\.csv:2.*--date-order"):
        times("01/02/2027 8:00")
    assert times("01/02/2027 8:00", order=DateOrder.DMY) == [T0 + 17 * 86_400]
    assert times("01/02/2027 8:00", "01/15/2027 8:00") == [T0 - 13 * 86_400, T0]


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_needs_a_zone(step):
    cells = [f"2027-10-31 {t}" for t in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    with pytest.raises(InputError, match="--zone"):
        times(*cells[::step])
    first_ts = T0 + 288 * 86_400 + 15.5 * 3600
    assert times(*cells[::step], zone=ZoneInfo("Europe/Berlin")) == [
        first_ts + 1800 * number for number in range(6)
    ]


def test_invalid_cells_are_counted_and_announced():
    findings = Findings()
    found = read("t,ace,f\n0,Bad,60\n2,,0\n4,NaN,60\n6,Bad,60\n8,inf,60\n10,5,60", findings)
    assert (found.ace_mw == 5).tolist() == [False] * 5 + [True]
    assert findings.notes == [
        "5 of 6 samples of ACE are invalid, the first at f.csv:2: "
        '2 "Bad", 1 blank, 1 "NaN", 1 "inf"',
        '1 of 6 samples of frequency are invalid, the first at f.csv:3: 1 "0"',
    ]


def test_areas_are_parted_sorted_and_freed_of_repeats():
    areas = read("time,area,ace,hz\n2,n,1,60\n2,s,2,60\n0,n,3,60\n0,s,4,60\n2,n,1,60")
    assert {name: each.ace_mw.tolist() for name, each in areas.items()} == {
        "n": [3, 1],
        "s": [4, 2],
    }


def test_columns_that_the_user_names_replace_the_usual_ones():
    named = {"ts": "when", "ace_mw": "TAG.1"}
    found = read("When,ace,tag.1,hz,Scheduled frequency\n0,1,2,60,59.98", named=named)
    assert [*found.ace_mw, *found.scheduled_frequency_hz] == [2, 59.98]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "no header has"),
        ("time,ace,hz", "no rows"),
        ("time,error,hz\n0,1,60", "f.csv:1: no column is headed as ACE; give --ace-column"),
        ("time,north ace,south ace,hz\n0,1,2,60", "name one with --ace-column"),
        ("time,ACE (kW),hz\n0,1,60", "another unit"),
        ("time,ace,hz\n0,Bad,60", "holds no valid ACE"),
        ("time,ace,hz\n0,1,0.02", "holds no valid frequency"),
        ("time,ace,hz\n2027-13-45 08:00,1,60", "f.csv:2: cannot read the time"),
        ("time;ace;hz\n0;1.234;60", "f.csv:2: the point in"),
        ("time,ace,hz\n0,1,5,59,98", "f.csv:2: the row has 5 values"),
        ("time,ace,hz\n8:00,1,60\n8:00,2,60", "with their seconds"),
    ],
)
def test_faults(text, fault):
    with pytest.raises(InputError, match=fault):
        read(text)


def test_an_invalid_sample_in_a_daemons_history_is_placed_by_its_time():
    findings = Findings()
    read("# agc history of x\ntime,ace,hz\n1800000000,1,60\n1800000002,,60\n", findings)
    assert findings.notes == [
        "1 of 2 samples of ACE are invalid, the first at 2027-01-15 08:00:02 UTC"
    ]
