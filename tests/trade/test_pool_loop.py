"""The pool in closed loop, under one daemon and under one for each area."""

import numpy as np
import pytest

from tests.support.loop import alarms, event
from tests.support.pools import LOADS_MW, LOOP, RADIAL, Physics, pool_text

either = pytest.mark.parametrize("per_area", [False, True], ids=["central", "negotiated"])


def fixed(text):
    for area, mw in (("a", -30), ("b", 50), ("c", -20)):
        text = text.replace(
            f'name = "{area}"\n', f'name = "{area}"\nscheduled_interchange_mw = {mw}\n'
        )
    return text


@either
@pytest.mark.parametrize("limit_mw", [None, 60], ids=["free", "binding"])
@pytest.mark.slow
def test_schedules_ramp_to_the_optimum_and_always_sum_to_zero(loop, limit_mw, per_area):
    run = loop(fixed(pool_text(LOOP, limit_mw)), per_area=per_area)
    flows_mw = [run.until(s) and run.plant.tie_flows_mw()[0] for s in range(0, 1100, 2)]
    assert run.cost_per_h() == pytest.approx(Physics(LOOP).least_cost(LOADS_MW, limit_mw), rel=2e-5)
    assert abs(run.schedule_sums_mw()).max() < 1e-9
    assert max(flows_mw) < 1.04 * (limit_mw or 500)
    assert abs(run.trace("a", "frequency_hz") - 60).max() < 0.02
    ramp_mw_per_min = 0.08 * 650
    assert abs(np.diff(run.trace("a", "scheduled_interchange_mw"))).max() < ramp_mw_per_min / 30
    assert not any(alarms(decision) for cycle in run.history for decision in cycle.values())
    assert (run.now["a"].pool.congestion_prices["ab"] > 1) == bool(limit_mw)


@either
def test_an_area_that_holds_keeps_its_schedule_while_the_others_trade_on(loop, per_area):
    dead = event(60, "meter_fault", 'area = "c"\npoint = "frequency/f1"\nduration_s = 300')
    run = loop(pool_text(LOOP), dead, per_area)
    before, after = run.until(110), run.until(350)
    assert after["c"].scheduled_interchange_mw == pytest.approx(
        before["c"].scheduled_interchange_mw
    )
    assert after["a"].scheduled_interchange_mw > before["a"].scheduled_interchange_mw + 10
    assert run.until(500)["c"].scheduled_interchange_mw < after["c"].scheduled_interchange_mw - 10
    assert abs(run.schedule_sums_mw()).max() < 1e-9


@either
def test_nothing_stays_scheduled_over_a_tie_that_has_tripped(loop, per_area):
    run = loop(pool_text(RADIAL, 30), event(300, "tie_trip", 'tie = "ab"'), per_area)
    assert run.until(298)["a"].scheduled_interchange_mw > 25
    for decision in run.until(1200).values():
        assert (decision.scheduled_interchange_mw, decision.frequency_hz) == pytest.approx(
            (0, 60), abs=0.02
        )


@either
def test_the_exchange_with_the_outside_is_not_traded(loop, per_area):
    text = pool_text(RADIAL, lossy=False, area_keys="scheduled_interchange_mw = 20")
    run = loop(
        text + '[[tie]]\nname = "far"\nfrom = "b"\nto = "outside"\nlimit_mw = 200',
        per_area=per_area,
    )
    now = run.until(900)
    assert run.schedule_sums_mw() == pytest.approx(40, abs=1e-9)
    assert now["a"].price == pytest.approx(now["b"].price, abs=0.02)


@either
def test_opposite_errors_are_netted_within_spare_capacity(loop, per_area):
    steps = event(20, "load_step", 'area = "a"\nmw = -25') + event(
        20, "load_step", 'area = "b"\nmw = 25'
    )

    def netted(limit_mw, most_mw):
        text = pool_text(RADIAL, limit_mw, lossy=False, area_keys=f"netting_mw = {most_mw}")
        run = loop(text.replace("economic", "scheduled"), steps, per_area)
        run.until(600)
        assert run.trace("a", "netting_mw") == pytest.approx(-run.trace("b", "netting_mw"))
        assert abs(run.now["a"].ace_mw) < 0.3
        return run.plant.tie_flows_mw()[0]

    assert netted(100, 0) == pytest.approx(0, abs=0.3)
    assert netted(100, 40) > 19
    assert 6 < netted(100, 8) < 8.1
    # The flow begins above this limit, and units have gone most of the way before there is room.
    assert 3 < netted(12, 40) < 12.1


@either
def test_a_flat_frequency_area_follows_the_pool_s_ramp(loop, per_area):
    run = loop(
        pool_text(RADIAL).replace('name = "a"\n', 'name = "a"\nmode = "flat_frequency"\n'),
        per_area=per_area,
    )
    assert run.until(300)["a"].net_interchange_mw > 70
    assert abs(run.trace("a", "frequency_hz") - 60).max() < 0.02


@either
def test_an_area_that_loses_its_plant_soon_stops_exporting(loop, per_area):
    run = loop(pool_text(RADIAL, 100), event(400, "unit_trip", 'unit = "a0"'), per_area)
    assert run.until(398)["a"].scheduled_interchange_mw > 95
    assert run.until(660)["a"].scheduled_interchange_mw < 5


@either
def test_losing_one_end_of_a_chain_does_not_overload_the_other(loop, per_area):
    chain = [("b", "c", 0.05, 0.01), ("a", "b", 0.1, 0.02)]
    run = loop(pool_text(chain, 15), event(400, "tie_trip", 'tie = "ab"'), per_area)
    assert (
        max(run.until(s) and abs(run.plant.tie_flows_mw()[0]) for s in range(760, 1000, 2))
        < 15 * 1.05
    )
    assert abs(run.now["a"].scheduled_interchange_mw) < 0.1
