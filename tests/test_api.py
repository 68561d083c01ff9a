import inspect
import re

import pytest

import agc
from tests.support.outside import ROOT
from tests.support.systems import ONE_AREA


def test_the_public_names_are_these_and_are_documented():
    assert agc.__all__ == [
        "Dispatch", "InputError", "NoSolution", "System", "UnitDispatch", "__version__",
        "economic_dispatch", "load_system",
    ]  # fmt: skip
    page = (ROOT / "docs/python.md").read_text()
    fields = [*vars(agc.Dispatch)["__annotations__"], *vars(agc.UnitDispatch)["__annotations__"]]
    names = [*agc.__all__, *inspect.signature(agc.economic_dispatch).parameters, *fields]
    assert [name for name in names if f"{name}`" not in page and f"{name}(" not in page] == []


def test_the_documented_example_prints_what_it_says(capsys):
    code, printed = re.findall(
        r"```\w+\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL
    )[:2]
    exec(code, {})
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize(
    ("options", "slow", "fast"),
    [
        ({}, (400, None), (200, None)),
        ({"offline": ["fast"]}, (600, "max"), (0, "offline")),
        ({"limits_mw": {"slow": (None, 350)}}, (350, "live_high"), (250, None)),
        ({"limits_mw": {"fast": (260, 900)}}, (340, None), (260, "live_low")),
        ({"from_mw": {"slow": 300, "fast": 300}, "within_s": 300}, (330, "ramp"), (270, None)),
        ({"reserve_mw": 350}, (490, None), (110, "reserve")),
    ],
)
def test_each_limit_binds_and_is_named(system_from, options, slow, fast):
    units = agc.economic_dispatch(system_from(ONE_AREA), 600, **options).units
    assert [(round(unit.mw, 6), unit.limit) for unit in units.values()] == [slow, fast]


def test_a_ramp_window_outside_the_limits_heads_for_them(system_from):
    result = agc.economic_dispatch(system_from(ONE_AREA), 300, from_mw={"slow": 20}, within_s=60)
    assert [(unit.mw, unit.limit) for unit in result.units.values()] == [(26, "ramp"), (274, None)]


def test_the_price_of_reserve_is_the_cost_of_one_more_megawatt_of_it(system_from):
    system = system_from(ONE_AREA)
    less, held, more = (agc.economic_dispatch(system, 600, reserve_mw=mw) for mw in (349, 350, 351))
    assert held.reserve_price == pytest.approx((more.cost_per_h - less.cost_per_h) / 2, rel=1e-4)
    impossible = agc.economic_dispatch(system, 600, reserve_mw=450)
    assert (impossible.shortfall_mw, impossible.reserve_shortfall_mw) == pytest.approx((0, 50))


def test_lambda_is_the_cost_of_one_more_megawatt_of_load():
    system = agc.load_system("thermal")
    less, at, more = (agc.economic_dispatch(system, mw) for mw in (899.9, 900, 900.1))
    assert at.lambda_ == pytest.approx((more.cost_per_h - less.cost_per_h) / 0.2, rel=1e-6)
    assert at.units["pit"].incremental_cost * at.units["pit"].penalty_factor == pytest.approx(
        at.lambda_
    )
    assert sum(unit.mw for unit in at.units.values()) == pytest.approx(900 + at.losses_mw)
    assert [unit.limit for unit in at.units.values()] == [None, None, "corner", "min", "min"]


def test_a_price_on_emission_moves_load_to_the_cleaner_unit(system_from):
    dirty = ONE_AREA.replace("= 6\n", "= 6\nemission.polynomial = [0, 1]\n")
    free, priced = (
        agc.economic_dispatch(system_from(f"emission_price_per_t = {price}" + dirty), 600)
        for price in (0, 2)
    )
    assert (free.emission_t_per_h, priced.emission_t_per_h) == pytest.approx((400, 350))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "efficency"}, 'did you mean "efficiency"'),
        ({"objective": "efficiency"}, "no conversion loss or heat rate for slow, fast"),
        ({"area": "b"}, 'no area "b"'),
        ({"offline": ["slwo"]}, 'did you mean "slow"'),
        ({"limits_mw": {"slow": (300, 200)}}, "impossible"),
        ({"limits_mw": {"slow": (float("nan"), None)}}, "impossible"),
        ({"from_mw": {"slow": 300}}, "both a start and a time"),
        ({"reserve_mw": -1}, "at least 0"),
        ({"reserve_mw": "5"}, "give a number"),
        ({"area": 1, "offline": None}, 'no area "1"'),
        ({"offline": [0]}, 'no unit "0"'),
        ({"limits_mw": {"slow": 50}}, "a low and a high"),
        ({"from_mw": {"slow": 4000}, "within_s": 60}, "at most 1200"),
    ],
)
def test_bad_arguments_are_named(system_from, options, words):
    with pytest.raises(agc.InputError, match=words):
        agc.economic_dispatch(system_from(ONE_AREA), 600, **options)


def fleet_of(*units, **top):
    tables = [
        {"name": name, "min_mw": 0, "max_mw": 100} | unit
        for name, unit in zip("abc", units, strict=False)
    ]
    return agc.load_system({"unit": tables, **top})


def costing(*polynomial, **more):
    return {"cost": {"polynomial": polynomial}, **more}


def test_asking_for_more_reserve_never_gives_less():
    system = agc.load_system("thermal")
    held_mw = [
        agc.economic_dispatch(system, 1410, reserve_mw=mw).reserve_mw for mw in (115, 116, 500)
    ]
    assert held_mw[0] == pytest.approx(115)
    assert held_mw[2] == pytest.approx(held_mw[1], abs=1e-3)
    assert held_mw[1] >= 115


def test_at_a_step_lambda_is_the_price_of_the_next_megawatt():
    assert agc.economic_dispatch(fleet_of(costing(0, 10), costing(0, 50)), 100).lambda_ == 50


def test_on_a_valve_loop_lambda_is_that_of_the_free_unit():
    loops = {
        "min_mw": 20,
        "max_mw": 220,
        "valve_points": {"amplitude_per_h": 50, "rad_per_mw": 0.08},
    }
    system = fleet_of(costing(0, 12, 0.05, **loops), costing(0, 12, 0.01, max_mw=160))
    less, at, more = (agc.economic_dispatch(system, mw) for mw in (245.99, 246, 246.01))
    assert at.lambda_ == pytest.approx((more.cost_per_h - less.cost_per_h) / 0.02, rel=1e-4)


def test_an_area_does_not_supply_the_losses_of_another():
    system = fleet_of(
        costing(0, 10, area="n"),
        costing(0, 10, area="s", max_mw=1000),
        area=[{"name": "n"}, {"name": "s"}],
        losses={"b": [[0, 0], [0, 2e-4]]},
    )
    assert agc.economic_dispatch(system, 20, area="n").units["a"].mw == pytest.approx(20)


@pytest.mark.parametrize(("price", "cross", "gap"), [(10, 0, 0), (-10, 0, None), (10, 9e-4, None)])
def test_an_optimum_that_may_be_local_claims_no_gap(price, cross, gap):
    system = fleet_of(
        costing(0, price), costing(0, price), losses={"b": [[5e-4, cross], [cross, 5e-4]]}
    )
    assert agc.economic_dispatch(system, 90).gap == gap


def test_a_battery_with_no_curve_sets_no_price():
    result = agc.economic_dispatch(fleet_of(costing(0, 10), {"kind": "battery"}), 120)
    assert (result.units["b"].mw, result.lambda_) == (pytest.approx(20), None)


def test_wind_may_cost_only_its_upkeep():
    assert agc.economic_dispatch(fleet_of({"kind": "wind", "om_per_mwh": 5}), 20).cost_per_h == 100
