import pytest

from agc.errors import InputError
from agc.formats.load import load_system
from agc.model.system import Kind
from benchmarks.data import MATPOWER_CASES, PGLIB, RTS_GMLC

CASE = """function mpc = small
mpc.version = '2';  % it's a comment; with a semicolon
mpc.baseMVA = 200/2;
mpc.bus = [
    1 3 50 0 0 0 1 1 0 0 1 1.1 0.9;
    % a comment, then a blank line

    5, 1, 30 + 2*5, 0, 0, 0, 2, 1, 0, 0, 1, 1.1, 0.9
    9 4 99 0 0 0 2 1 0 0 ... isolated
        1 1.1 0.9;
];
mpc.gen = [
    1 0 0 Inf -Inf 1 100 0 80 0;
    1 0 0 Inf -Inf 1 100 1 90 -10;
    5 0 0 Inf -Inf 1 100 1 70 5;
];
mpc.branch = [
    1 5 0 0.1 0 60 0 0 0 0 1;
    1 5 0 0.2 0 0 0 0 0 0 1;
    1 5 0 0.2 0 0 0 0 0 0 0;
];
mpc.gencost = [
    2 0 0 2 1 0 0 0;
    2 0 0 3 0.1 20 5 999;
    1 0 0 2 0 0 100 3000;
    2 0 0 1 7 0 0 0;
];
mpc.genfuel = {'coal; 50% ''brown'''; 'hydro'; 'ng'};
"""


def test_the_forms_that_cases_take(system_from):
    system = system_from(CASE, "small.m")
    assert system.network.loads_mw() == {"1": 50, "2": 40}
    assert [(u.name, u.area, u.kind, u.min_mw, u.cost(10)) for u in system.units] == [
        ("g2", "1", Kind.HYDRO, -10, 215),
        ("g3", "2", Kind.GAS, 5, 300),
    ]
    assert all(unit.ramp_mw_per_min > 0 for unit in system.units)
    assert [(t.name, t.limit_mw, t.stiffness_mw_per_rad) for t in system.ties] == [
        ("1-5", 60, 1000),
        ("1-5.2", None, 500),
    ]


@pytest.mark.parametrize(
    ("statements", "load_mw"),
    [
        ("mpc.bus(:, [3, 4]) = mpc.bus(:, [3 4]) / 1e3;", 0.05),
        ("mpc.bus(:, 3:4) = mpc.bus(:, 3:4) * 2;", 100),
        ("define_constants; mpc.bus(:, PD) = mpc.bus(:, PD) * RATE_A;", 300),
        ("k = -2^2; mpc.bus(1, 3) = -k * sqrt(4);", 8),
        ("on = 0;\nif on\n  anything(at, all);\nend", 50),
        ("if 1, mpc.bus(1, 3) = 7; end", 7),
        ("%{\nmpc.bus(1, 3) = 7;\n%}", 50),
    ],
)
def test_statements_after_the_tables_are_applied(system_from, statements, load_mw):
    assert system_from(CASE + statements, "small.m").network.loads_mw()["1"] == pytest.approx(
        load_mw
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("mpc.genfuel", "disp('hello');\nmpc.genfuel", 28, "not an assignment"),
        ("mpc.genfuel", "mpc = scale_load(2, mpc);\nmpc.genfuel", 28, "scale_load"),
        ("mpc.genfuel", "mpc.bus(7, 3) = 1;\nmpc.genfuel", 28, "outside the table"),
        ("'ng'}", "'ng'", 28, "never closed"),
        ("1 90 -10", "1 90", 14, "9 values"),
        ("1 90 -10", "1 90 ten", 14, "ten"),
        ("1 90 -10", "1 90 NaN", 14, "NaN"),
        ("1 90 -10", "1 90 95", 14, "above Pmax"),
        ("5 0 0 Inf", "6 0 0 Inf", 15, "no bus 6"),
        ("0 0.1 0 60", "0 0 0 60", 18, "branch 1-5 has r = x = 0"),
        ("0 0.1 0 60", "0 0.1 0 -60", 18, "negative rating"),
        ("0 1 1.1 0.9;\n    %", "0 1 0.9 1.1;\n    %", 5, "Vmin above Vmax"),
        ("1 0 0 2 0 0", "1 0 0 3 0 0", 25, "NCOST"),
    ],
)
def test_what_is_not_understood_is_refused_at_its_line(system_from, old, new, line, words):
    with pytest.raises(InputError) as raised:
        system_from(CASE.replace(old, new), "small.m")
    (fault,) = raised.value.faults
    assert fault.place.endswith(f"small.m:{line}")
    assert words in fault.cause


def test_an_area_that_cannot_serve_its_load_is_scheduled_to_import(system_from):
    system = system_from(CASE.replace("30 + 2*5", "100"), "small.m")
    first, second = (area.scheduled_interchange_mw for area in system.areas)
    assert first == pytest.approx(-second)
    assert 5 <= 100 + second <= 70
    assert any("assuming exports" in note for note in system.notes)


def test_rts_gmlc_has_its_published_areas_ties_and_ramps():
    system = load_system(RTS_GMLC)
    assert system.network.loads_mw() == {"1": 2850, "2": 2850, "3": 2850}
    assert {t.name for t in system.ties} == {"107-203", "113-215", "123-217", "325-121", "318-223"}
    g9 = next(unit for unit in system.units if unit.name == "g9")
    assert (g9.min_mw, g9.max_mw, g9.ramp_mw_per_min) == (170, 355, 4.14)
    assert g9.cost(355) == pytest.approx(9738.3672)
    assert "DC lines are not modelled" in system.notes


def test_a_case_in_kilowatts_gives_baran_and_wus_total_load():
    assert load_system(MATPOWER_CASES / "case33bw.m").network.loads_mw()["1"] == pytest.approx(
        3.715
    )


@pytest.mark.slow
def test_every_public_case_under_a_megabyte_loads():
    paths = [*MATPOWER_CASES.glob("case*.m"), *PGLIB.rglob("*.m")]
    paths = [path for path in paths if path.stat().st_size < 1e6]
    assert len(paths) > 150
    assert all(load_system(path).units for path in paths)
