import pytest

from agc.errors import Findings, InputError
from agc.formats.series_csv import read_series

NOON = 1_595_246_400
CLEAN = "time,north,south\n2020-07-20T12:00:00Z,1459.5,20\n2020-07-20T12:05:00Z,1460.25,21\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("14", "1.4"),
        CLEAN.replace("1459.5", '"1,459.5"'),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("south", "south,Remarks").replace(",21", ",21,hot"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\r\n,,\r\n"),
        "Load forecast, July\n\n" + CLEAN.upper(),
        CLEAN.replace("T12", " 14").replace("Z", "+02:00"),
        CLEAN.replace("2020-07-20T", "2020/7/20 ").replace("Z", " UTC"),
        f"south,time,north\n20,{NOON},1459.5\n21,{NOON + 300}000,1460.25",
    ],
)
def test_every_way_of_saving_gives_the_same_series(write, text):
    series = read_series(write(text, "load.csv"), ["north", "south"], Findings())
    assert series.ts.tolist() == [NOON, NOON + 300]
    assert series.columns["north"].tolist() == [1459.5, 1460.25]
    assert series.columns["south"].tolist() == [20, 21]


def test_times_with_no_zone_are_announced(write):
    findings = Findings()
    series = read_series(write(CLEAN.replace("Z", ""), "load.csv"), ["north", "south"], findings)
    assert series.ts[0] == NOON
    assert "as UTC" in findings.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("north", "nort"), ':1: unknown column "nort"; did you mean "north"'),
        (CLEAN.replace("time", "when"), "no header has a time column"),
        (CLEAN.replace("1459.5", "n/a"), ':2: "n/a" is not a number'),
        (CLEAN.replace("1459.5", ""), ":2: north has no value"),
        (CLEAN.replace(",21", ""), ":3: south has no value"),
        (CLEAN.replace("12:05", "11:05"), ":3: the time is not after"),
        (CLEAN.replace("2020-07-20T", "07/08/2020 "), ":2: cannot read the time"),
        ("time;north\n0;1,459\n", ":2: the comma .* is ambiguous"),
        ("time;north\n0;1.459\n", ":2: the point .* is ambiguous"),
        (CLEAN.replace(",21", ",21,5"), ":3: the row has 4 values"),
        ("time,north\n", "no rows"),
        ("time,1,2\n0,5,5\n", "head them with north, south"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(write, text, words):
    with pytest.raises(InputError, match=words):
        read_series(write(text, "load.csv"), ["north", "south"], Findings())
