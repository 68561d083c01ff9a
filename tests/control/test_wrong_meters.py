"""No safeguard may feed a wrong meter back into a setpoint. Each is judged on the true plant."""

import numpy as np
import pytest

from agc.control.commands import SetStatus
from agc.control.scan import Reading
from agc.control.status import Event
from agc.formats.load import EXAMPLES
from tests.support.loop import Loop, alarms, event
from tests.support.rig import Bench, true
from tests.support.systems import ONE_AREA

THREE_UNITS = """
cycle_s = 4
[[area]]
name = "ba"
bias_mw_per_tenth_hz = -20
regulator = "{regulator}"
[[tie]]
name = "t"
from = "ba"
to = "outside"
[[unit]]
name = "coal"
min_mw = 100
max_mw = 400
ramp_mw_per_min = 6
cost.polynomial = [0, 20, 0.005]
[[unit]]
name = "gas"
kind = "gas"
min_mw = 100
max_mw = 400
ramp_mw_per_min = 20
cost.polynomial = [0, 22, 0.01]
[[unit]]
name = "hydro"
kind = "hydro"
min_mw = 10
max_mw = 200
ramp_mw_per_min = 60
cost.polynomial = [0, 24, 0.03]
"""
# Equal incremental costs give these outputs, with coal at its maximum.
AT_820_MW = [400, 340, 80]
AT_700_MW = [400, 250, 50]

WRONG_METERS = [
    ("coal", "offset", -28),
    ("coal", "offset", 18),
    ("coal", "factor", 0.85),
    ("gas", "offset", -16),
    ("gas", "offset", 60),
    ("gas", "factor", 1.15),
    ("hydro", "offset", -30),
]


def meter_fault(at_s, unit, fault, size, more=""):
    keys = f'point = "unit/{unit}"\nfault = "{fault}"\n{fault} = {size}\n{more}'
    return event(at_s, "meter_fault", keys)


@pytest.fixture(params=["predictive", "pi"])
def loop_with(request, system_from, scenario_from):
    system = system_from(THREE_UNITS.format(regulator=request.param))

    def make(events):
        return Loop(system, scenario_from(f"load.mw = 820\nload.random_pct = 0\n{events}", system))

    return make


def ever_raised(loop):
    return set().union(*(alarms(cycle["ba"]) for cycle in loop.history))


@pytest.mark.parametrize("at_s", [0, 600])
@pytest.mark.parametrize(("unit", "fault", "size"), WRONG_METERS)
@pytest.mark.slow
def test_a_wrong_meter_is_learnt_and_its_unit_goes_on_regulating(
    loop_with, unit, fault, size, at_s
):
    loop = loop_with(meter_fault(at_s, unit, fault, size) + event(2000, "load_step", "mw = -120"))
    decision = loop.until(1996)["ba"]
    true_mw = loop.plant.machines.output_mw
    assert true_mw == pytest.approx(AT_820_MW, abs=6)
    assert abs(loop.plant.tie_flows_mw()[0]) < 2
    assert alarms(decision) == {("unit_meter_offset", unit)}
    error_mw = size if fault == "offset" else (size - 1) * true_mw[loop.plant.unit_index[unit]]
    assert decision.meter_offsets_mw == {unit: pytest.approx(error_mw, abs=2.5)}

    loop.until(3600)
    assert loop.plant.machines.output_mw == pytest.approx(AT_700_MW, abs=6)
    assert ("unit_not_following", unit) not in ever_raised(loop)


def test_a_governors_response_is_not_learnt_with_an_offset(system_from, scenario_from):
    """After the trip, frequency stays 0.2 Hz low or more for ten minutes."""
    system = system_from((EXAMPLES / "three-area.toml").read_text())
    events = event(20, "unit_trip", 'unit = "ridge"')
    events += meter_fault(100, "harbour", "offset", 46, 'area = "south"')
    loop = Loop(system, scenario_from(events, system))
    loop.until(500)
    learnt_mw = [cycle["south"].meter_offsets_mw.get("harbour", 0) for cycle in loop.history]
    assert 0 < max(learnt_mw) < 46 + 2


def test_a_unit_whose_meter_fails_in_an_excursion_is_taken_back_after_it(
    system_from, scenario_from
):
    """Its setpoint rises by 40 MW and its reading does not, just as if it were stuck."""
    system = system_from((EXAMPLES / "three-area.toml").read_text())
    events = event(150, "unit_trip", 'unit = "ridge"')
    events += meter_fault(180, "falls", "offset", -40, 'area = "north"')
    events += event(500, "load_step", 'area = "north"\nmw = -170')
    loop = Loop(system, scenario_from(events, system))
    assert ("unit_not_following", "falls") in alarms(loop.until(400)["north"])
    decision = loop.until(1500)["north"]
    assert ("unit_not_following", "falls") not in alarms(decision)
    assert decision.meter_offsets_mw == {"falls": pytest.approx(-40, abs=3)}


def test_the_offset_of_a_meter_that_is_mended_is_forgotten(loop_with):
    loop = loop_with(meter_fault(200, "gas", "offset", 30, "duration_s = 600"))
    assert alarms(loop.until(800)["ba"]) == {("unit_meter_offset", "gas")}
    decision = loop.until(1100)["ba"]
    assert (alarms(decision), dict(decision.meter_offsets_mw)) == (set(), {})


def test_resuming_again_and_again_does_not_walk_a_unit_down_by_its_meters_error(loop_with):
    loop = loop_with(meter_fault(200, "coal", "offset", -28))
    for start_s in range(800, 1400, 100):
        loop.until(start_s)
        loop.obey("ba", SetStatus(Event.SUSPEND))
        loop.until(start_s + 20)
        loop.obey("ba", SetStatus(Event.RESUME))
    loop.until(1400)
    assert loop.plant.machines.output_mw == pytest.approx(AT_820_MW, abs=4)


@pytest.mark.parametrize("offset_mw", [-100, 100])
def test_a_meter_that_is_too_wrong_to_learn_freezes_its_unit_where_it_is(loop_with, offset_mw):
    loop = loop_with(meter_fault(600, "gas", "offset", offset_mw))
    decision = loop.until(2400)["ba"]
    assert alarms(decision) == {("unit_not_following", "gas")}
    assert loop.plant.machines.output_mw[1] == pytest.approx(340, abs=20)
    assert abs(loop.plant.tie_flows_mw()[0]) < 2


def setpoints_mw(bench, unit):
    return np.array([decision.setpoints_mw[unit] for _, decision in bench.history])


def first_alarmed(bench, unit):
    raised = [("unit_not_following", unit) in alarms(decision) for _, decision in bench.history]
    return raised.index(True)


@pytest.mark.parametrize("fault", ["the unit is stuck", "its meter is stuck"])
def test_the_setpoint_of_a_unit_that_does_not_follow_is_frozen(bench, fault):
    bench.step(200)
    if fault == "the unit is stuck":
        bench.deaf.add("fast")
    else:
        bench.readings["fast"] = 200.0
    bench.load_mw += 120
    bench.step(900)
    sent_mw = setpoints_mw(bench, "fast")
    alarmed = first_alarmed(bench, "fast")
    assert alarmed < 200 + 45
    assert np.ptp(sent_mw[alarmed:]) == 0
    assert np.abs(np.diff(sent_mw)).sum() <= 0.15 * 400 + 1e-6
    assert bench.worst_error_mw(50) < 1


def test_a_frozen_setpoint_does_not_chase_a_unit_that_is_moved_by_hand(bench):
    bench.step(200)
    bench.deaf.add("fast")
    bench.load_mw += 40
    frozen_mw = bench.step(200).setpoints_mw["fast"]
    for by_hand_mw in (150, 100, 300):
        bench.targets_mw["fast"] = by_hand_mw
        decision = bench.step(200)
        assert decision.setpoints_mw["fast"] == frozen_mw
        assert ("unit_not_following", "fast") in alarms(decision)


def test_a_unit_that_is_stuck_from_the_start_is_tested_once_and_then_frozen(bench):
    bench.deaf.add("fast")
    bench.load_mw += 40
    decision = bench.step(900)
    sent_mw = setpoints_mw(bench, "fast")
    assert alarms(decision) == {("unit_not_following", "fast")}
    assert first_alarmed(bench, "fast") < 90
    assert np.ptp(sent_mw[100:]) == 0
    assert np.abs(np.diff(sent_mw)).sum() <= (0.15 + 2 * 0.03) * 400 + 1e-6


def test_the_only_regulating_unit_does_not_run_away_after_its_meter(system_from, text):
    # With no noise, so large a change in generation would show the still tie to be frozen.
    bench = Bench(system_from(text.replace("limit_mw = 800", "limit_mw = 800\nsteady = true")))
    bench.order("set_unit_mode", unit="slow", mode="base_loaded")
    bench.step(200)
    bench.readings["fast"] = lambda mw: mw - 120
    decision = bench.step(900)
    assert ("unit_not_following", "fast") in alarms(decision)
    assert bench.outputs_mw["fast"] == pytest.approx(200, abs=1)
    bench.readings["fast"] = true
    assert not alarms(bench.step(300))


@pytest.mark.parametrize("offset_mw", [-10, -28, -60])
def test_a_low_meter_does_not_curtail_wind_that_reports_no_availability(system_from, offset_mw):
    bench = Bench(system_from(ONE_AREA.replace('"gas"', '"wind"').replace("[0, 14, 0.01]", "[0]")))
    given_mw = []
    for cycle in range(1800):
        if cycle == 100:
            bench.readings["fast"] = lambda mw: mw + offset_mw
        bench.step()
        bench.targets_mw["fast"] = min(bench.targets_mw["fast"], 200)  # All that the wind has.
        given_mw.append(bench.outputs_mw["fast"])
    assert min(given_mw) > 200 - 0.04 * 400


BATTERY = ONE_AREA.replace(
    '"gas"\nmin_mw = 50\nmax_mw = 400', '"battery"\nmin_mw = -40\nmax_mw = 40'
)
BATTERY = BATTERY.replace("cost.polynomial = [0, 14, 0.01]", "energy_mwh = 20")


def drawn_pct(bench, seconds):
    """Of the true battery's 20 MWh."""
    drawn_mwh = 0.0
    for _ in range(seconds // 2):
        bench.step()
        drawn_mwh += bench.outputs_mw["fast"] * 2 / 3600
    return 100 * drawn_mwh / 20


def test_a_meters_offset_is_not_counted_into_a_batterys_charge(system_from):
    bench = Bench(system_from(BATTERY), fast=0)
    bench.step(50)
    bench.readings["fast"] = lambda mw: mw - 4
    assert abs(drawn_pct(bench, 3600)) < 3


def test_a_stuck_charge_reading_does_not_empty_the_battery(system_from):
    bench = Bench(system_from(BATTERY), fast=0)
    bench.readings["fast"] = lambda mw: Reading(mw, charge_pct=56)
    # It is 4 points outside the band around its target, and a gauge may lag by 5.
    assert drawn_pct(bench, 3 * 3600) < 4 + 5 + 1
