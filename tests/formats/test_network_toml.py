import pytest

from agc.errors import InputError
from simulator.simulation import Simulation
from simulator.study import run_study
from tests.support.cases import TWO_AREAS, answer, column

NETWORK = 'network = "grid.m"\n'
AREAS = '[[area]]\nname = "west"\n[[area]]\nname = "east"\n'
TIE = '[[tie]]\nname = "link"\nfrom = "east"\nto = "west"\n'


def unit(name, keys):
    usual = "min_mw = 0\nmax_mw = 400\ncost.polynomial = [0, 20, 0.01]"
    return f'[[unit]]\nname = "{name}"\n{usual}\n{keys}\n'


UNITS = (
    unit("mill", 'area = "east"\nbus = 6')
    + unit("g1", 'area = "west"')
    + unit("shed", 'area = "east"\nbus = 7')
    + unit("dam", 'area = "west"\nbus = 2')
)


@pytest.fixture
def load(system_from, write):
    write(TWO_AREAS, "grid.m")
    return system_from


def test_a_file_with_no_units_takes_everything_from_its_case(load):
    system = load(NETWORK + "nominal_hz = 50")
    assert (system.nominal_hz, [u.area for u in system.units]) == (50, ["1", "1", "2", "2"])
    assert [tie.name for tie in system.ties] == ["3-4", "5-2"]


def test_areas_that_the_file_leaves_out_are_outside(load, scenario_from):
    system = load(NETWORK + '[[area]]\nname = "2"\nscheduled_interchange_mw = 30')
    assert [unit.name for unit in system.units] == ["g3", "g4"]
    assert [(t.from_area, t.to_area) for t in system.ties] == [("outside", "2"), ("2", "outside")]
    recording = run_study(Simulation(system, scenario_from("load.random_pct = 0", system)), 60)
    assert recording.export_mw[-1] == pytest.approx([30], abs=0.1)
    assert 251 < recording.output_mw[-1].sum() < 258


def test_units_stand_at_buses_and_a_tie_gathers_its_branches(load, write, scenario_from):
    system = load(NETWORK + AREAS + TIE + UNITS)
    assert system.network.loads_mw() == {"east": 220, "west": 250}
    assert system.ties[0].branches == (6, 7)
    assert any("no unit stands for g3" in note for note in system.notes)
    result = answer("opf", write(NETWORK + AREAS + TIE + UNITS))
    assert list(result["units"]) == ["mill", "g1", "shed", "dam", "g3"]
    assert column(result["units"], "bus") == ["6", "1", "7", "2", "4"]
    assert (result["units"]["g3"]["mw"], result["units"]["shed"]["mvar"]) == pytest.approx((110, 0))
    recording = run_study(Simulation(system, scenario_from("load.random_pct = 0", system)), 60)
    assert recording.frequency_hz == pytest.approx(60, abs=0.005)
    assert recording.output_mw[-1, [0, 2]].sum() == pytest.approx(112, abs=2)


def test_a_file_with_no_areas_owns_every_bus(load):
    system = load(NETWORK + unit("g1", "") + unit("g2", ""))
    assert (system.network.loads_mw(), system.ties) == ({"main": 470}, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('network = "gone.m"', 'there is no file "gone.m"'),
        (NETWORK + unit("mill", ""), "bus is missing"),
        (NETWORK + unit("mill", "bus = 8"), "no bus 8"),
        (unit("mill", "bus = 1"), "bus needs a network"),
        (NETWORK + AREAS + UNITS.replace("bus = 7", "bus = 3"), "bus 3 is in area west"),
        (NETWORK + AREAS + TIE + 'branches = ["3-4"]\n' + UNITS, "5-2 joins two areas"),
        (NETWORK + AREAS + TIE + 'branches = ["3-4", "5-2", "4-5"]\n' + UNITS, '"4-5" is no free'),
        (NETWORK + AREAS + TIE + TIE.replace("link", "twin") + UNITS, "branches is missing"),
        (NETWORK + AREAS + TIE.replace("west", "outside") + UNITS, "put the neighbour in the case"),
        (NETWORK + '[[area]]\nname = "a"\ncase_areas = [3]', "the case has no area 3"),
        (NETWORK + 'monitored_branches = ["3-1"]', 'there is no branch "3-1"'),
        (NETWORK + 'monitored_branches = ["1-2"]', "has no rating"),
        (NETWORK + 'penalty_factors = "formula"', "there is no formula"),
    ],
)
def test_what_does_not_fit_the_case_is_refused(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_a_fault_in_the_case_names_its_own_line(system_from, write):
    write(TWO_AREAS.replace("1 2 0.02 0.1", "1 2 0 0"), "grid.m")
    with pytest.raises(InputError, match=r"grid\.m:19: branch 1-2 has r = x = 0"):
        system_from(NETWORK)
