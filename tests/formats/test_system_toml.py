import pytest

from agc.errors import InputError
from agc.formats.load import EXAMPLES, load_system
from agc.model.system import Kind, Mode, Objective
from tests.support.outside import shared
from tests.support.systems import ONE_AREA

MINIMAL = '[[unit]]\nname = "u"\nmin_mw = 0\nmax_mw = 200\ncost.polynomial = [0, 10]\n'


def test_defaults_are_those_of_the_contract_and_guesses_are_announced(system_from):
    system = system_from(MINIMAL)
    (area,), (unit,) = system.areas, system.units
    assert (system.nominal_hz, system.cycle_s, system.stale_s) == (60, 2, 10)
    assert (area.name, area.mode, area.frequency_meters) == ("main", Mode.TIE_LINE_BIAS, ("f1",))
    assert (area.bias_mw_per_tenth_hz, area.scheduled_interchange_mw) == (-4, 0)
    assert (unit.area, unit.kind, unit.ramp_mw_per_min) == ("main", Kind.STEAM, 4)
    assert [note.split(":")[0] for note in system.notes] == [
        "no ramp for u",
        "no bias for area main",
    ]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_examples_load_by_name_with_nothing_assumed(path):
    notes = [note for note in load_system(path.stem).notes if "only regulates" not in note]
    assert not [note for note in notes if "assuming" in note]


def test_the_reference_examples_load_unchanged():
    two_area = load_system(shared("examples/two-area.toml"))
    assert [unit.cost(200) for unit in two_area.units] == pytest.approx([4300, 4320, 5320])
    gross = load_system(shared("examples/gross-1978.toml"))
    assert gross.objective is Objective.EFFICIENCY
    assert gross.losses.b[0][0] == pytest.approx(0.0186 / 100)
    assert load_system(shared("examples/grimes-1964.m")).units[0].cost(1) == pytest.approx(3.22)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("cycle_s = 2", "cycle_s = 0", 2, "at least"),
        ("cycle_s = 2", "cycle_s = nan", 2, "finite"),
        ("cycle_s = 2", "cycle_s = true", 2, "finite"),
        ("cycle_s = 2", "cycle_s = 2,5", 2, "decimals with a point"),
        ("cycle_s = 2", "Cycle_S = 2", 2, 'did you mean "cycle_s"'),
        ("cycle_s = 2", 'network = "gone.m"', 2, "no file"),
        ("cycle_s = 2", "losses.b = [[1]]", 2, "2 rows of 2"),
        ("cycle_s = 2", "losses.b = [[0.02, 0], [0, 0.02]]", 2, "check base_mva"),
        ("max_mw = 600", "max_mw = 600\nforbidden_zones_mw = [[500, 700]]", 20, "past the limits"),
        (
            "max_mw = 600",
            "max_mw = 600\nforbidden_zones_mw = [[200, 300], [250, 310]]",
            20,
            "overlap",
        ),
        ("max_mw = 600", "max_mw = 600\nfuel_price_per_gj = 3", 20, "more than one way"),
        ("max_mw = 600", "max_mw = 600\nemission_kg_per_gj = 3", 20, "no heat rate"),
        ("max_mw = 600", "max_mw = 600\ncost.fit_degree = 2", 20, "only with points"),
        (
            "max_mw = 600",
            "max_mw = 600\nvalve_points.amplitude_per_h = 2",
            20,
            "rad_per_mw is missing",
        ),
        ("polynomial = [0, 10, 0.01]", "polynomal = [0, 10]", 21, 'did you mean "polynomial"'),
        ("= -100", "= 100", 6, "bias is negative"),
        ('["f1", "f2"]', '["f1", "f/#"]', 8, "cannot be a name"),
        ('["f1", "f2"]', "[]", 8, "at least one"),
        ('to = "outside"', 'to = "outsde"', 13, 'did you mean "outside"'),
        ('to = "outside"', 'to = "a"', 13, "both ends"),
        ("min_mw = 100", "min_mw = 700", 18, "above max_mw"),
        ("max_mw = 600", "max_mww = 600", 19, 'did you mean "max_mw"'),
        ("max_mw = 600", 'max_mw = "600"', 19, "without quotes"),
        ("ramp_mw_per_min = 6\n", "ramp = 6\n", 20, 'did you mean "ramp_mw_per_min"'),
        ("cost.polynomial = [0, 10, 0.01]", "", 16, "cost is missing"),
        ("cost.polynomial = [0, 10, 0.01]", "cost = 5", 21, "cost.polynomial"),
        ("polynomial = [0, 10, 0.01]", "points = [[9, 1], [9, 2]]", 21, "do not rise"),
        ('name = "fast"', 'name = "slow"', 24, "already taken"),
        ('kind = "gas"', 'kind = "gass"', 25, 'did you mean "gas"'),
    ],
)
def test_one_mistake_is_one_fault_with_its_line_and_remedy(write, old, new, line, words):
    path = write(ONE_AREA.replace(old, new))
    with pytest.raises(InputError) as raised:
        load_system(path)
    (fault,) = raised.value.faults
    assert fault.place == f"{path}:{line}"
    assert words in str(fault)


def test_all_faults_come_together(system_from):
    text = ONE_AREA.replace("= -100", "= 1").replace("= 800", "= -1").replace('"gas"', "7")
    with pytest.raises(InputError) as raised:
        system_from(text)
    assert sorted(int(fault.place.rpartition(":")[2]) for fault in raised.value.faults) == [
        6,
        14,
        25,
    ]


@pytest.mark.parametrize(
    "value", ["[]", "{}", '""', "-1", "inf", "[[]]", "[{}]", "1979-05-27", "1e300"]
)
def test_no_value_of_any_key_ends_in_a_traceback(system_from, value):
    lines, refused = ONE_AREA.splitlines(), 0
    for index, line in enumerate(lines):
        if "=" in line:
            changed = [*lines[:index], f"{line.split('=')[0]}= {value}", *lines[index + 1 :]]
            try:
                system_from("\n".join(changed))
            except InputError:
                refused += 1
    assert refused >= ONE_AREA.count("=") - 4  # A bias, a schedule and two minima may be -1.


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end_gives_the_same_units(system_from, encoding):
    text = ONE_AREA.replace("slow", "Süd")
    assert system_from(text.replace("\n", "\r\n").encode(encoding)).units == system_from(text).units


@pytest.mark.parametrize(
    ("content", "words"), [(b"", "unit is missing"), (b"PK\3\4\0\0\xff", "not a text")]
)
def test_a_file_that_is_no_system(system_from, content, words):
    with pytest.raises(InputError, match=words):
        system_from(content)


def test_schedules_that_cannot_all_be_met_are_announced(system_from):
    text = (EXAMPLES / "three-area.toml").read_text().replace("= 80", "= 95")
    assert "sums to 15 MW" in system_from(text).notes[0]


def test_a_concave_segment_is_named(system_from):
    text = ONE_AREA.replace(
        "polynomial = [0, 10, 0.01]", "points = [[0, 0], [200, 4000], [600, 5000]]"
    )
    assert "cost of slow falls in the segment from 200 to 600 MW" in system_from(text).notes[0]
