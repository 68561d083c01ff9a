import numpy as np
import pytest

from agc.control.scan import Quality
from agc.errors import InputError
from agc.formats.load import load_system
from benchmarks.data import MATPOWER_CASES
from simulator.simulation import Simulation
from tests.support.systems import ONE_AREA, QUIET

STILL = "load = {mw = 100, random_pct = 0}\n"
FAULT = '[[event]]\nat_s = 4\nkind = "meter_fault"\npoint = "tie/t"\nduration_s = 4\n'


@pytest.fixture
def simulate(system_from, scenario_from):
    def simulate(text, system=None):
        system = system or system_from(ONE_AREA)
        return Simulation(system, scenario_from(text, system))

    return simulate


def readings(simulation, name, cycles):
    found = []
    for _ in range(cycles):
        everything = [pair for pairs in simulation.telemetry.values() for pair in pairs]
        found.append(next((reading for point, reading in everything if point.name == name), None))
        simulation.advance()
    return found


def test_noise_steps_dropouts_and_flags_are_as_set(simulate):
    scada = "[scada]\nfrequency_noise_hz = 0.01\nfrequency_step_hz = 0.002\n"
    scada += "dropout_pct = 10\nsuspect_pct = 20"
    got = [r for r in readings(simulate(STILL + scada), "f1", 2000) if r]
    hz = np.array([reading.value for reading in got])
    assert len(got) == pytest.approx(1800, abs=50)
    assert np.mean([r.quality is Quality.SUSPECT for r in got]) == pytest.approx(0.2, abs=0.03)
    assert hz.std() == pytest.approx(0.01, rel=0.06)
    assert hz / 0.002 == pytest.approx(np.round(hz / 0.002), abs=1e-6)


@pytest.mark.parametrize("delay_s", [0, 0.5, 2, 5])
def test_a_delayed_reading_is_the_old_value_with_its_old_timestamp(simulate, delay_s):
    text = "load.mw = 100\n" + QUIET.replace("delay_s = 0", f"delay_s = {delay_s}")
    simulation, twin = simulate(text), simulate(text)
    reading = readings(simulation, "t", 11)[-1]
    twin.plant.advance(20 - delay_s)
    assert (reading.ts, reading.value) == pytest.approx(
        (twin.plant.ts, twin.plant.exports_mw()[0]), abs=1e-6
    )


def test_the_seed_fixes_everything(simulate):
    system = load_system("three-area")
    first, same, other = (readings(simulate(f"seed = {n}", system), "moor", 30) for n in (5, 5, 6))
    assert first == same != other


def test_meter_faults_start_and_end(simulate):
    def during(fault):
        return readings(simulate("load.mw = 100\n" + QUIET + FAULT + fault), "t", 5)

    sound = during('fault = "offset"\noffset = 0')
    assert [r is None for r in during('fault = "dead"')] == [False, False, True, True, False]
    assert [r.quality for r in during('fault = "bad"')] == ["good", "good", "bad", "bad", "good"]
    offsets = [
        a.value - b.value
        for a, b in zip(during('fault = "offset"\noffset = 7'), sound, strict=True)
    ]
    assert offsets == pytest.approx([0, 0, 7, 7, 0])
    factors = [
        a.value / b.value
        for a, b in zip(during('fault = "factor"\nfactor = 1.1'), sound, strict=True)
    ]
    assert factors == pytest.approx([1, 1, 1.1, 1.1, 1])
    frozen = during('fault = "frozen"')
    assert frozen[2].value == frozen[3].value != sound[3].value
    assert [r.ts for r in frozen] == [r.ts for r in sound]


def test_plants_ignore_expired_setpoints_and_lower_epochs(simulate):
    simulation = simulate(STILL)
    now, machines = simulation.plant.ts, simulation.plant.machines
    simulation.command("fast", 210, now + 10, epoch=3)
    simulation.command("fast", 220, now - 1, epoch=9)
    simulation.command("fast", 230, now + 10, epoch=2)
    assert (machines.target_mw[1], simulation.ignored_setpoints) == (210, 2)
    simulation.command("fast", 240, now + 10, epoch=3)
    assert machines.target_mw[1] == 240


def test_a_plant_stops_ramping_when_its_setpoint_expires(simulate):
    simulation = simulate(STILL + "all_units.droop_pct = 0")
    simulation.command("fast", 400, simulation.plant.ts + 9, epoch=1)
    assert readings(simulation, "fast", 100)[-1].value == pytest.approx(210, abs=0.8)


def test_a_profile_is_interpolated_and_sets_the_times(simulate, write):
    write("time,a\n2020-07-20T12:00:00Z,100\n2020-07-20T12:05:00Z,130\n", "day.csv")
    simulation = simulate(
        'start = 2020-07-20T12:01:00Z\nload = {profile = "day.csv", random_pct = 0}'
    )
    simulation.plant.advance(60)
    assert simulation.plant.load_mw[0] == pytest.approx(112)
    assert simulation.scenario.duration_s == 240


def test_random_load_has_its_spread(simulate):
    plant = simulate("load = {mw = 100, random_pct = 2, random_time_s = 2}").plant
    assert np.std([plant.advance(2) or plant.load_mw[0] for _ in range(1500)]) == pytest.approx(
        2, rel=0.1
    )


@pytest.mark.parametrize(("hour", "solar_mw"), [(12, 60), (16, 30), (23, 0)])
def test_wind_and_sun_report_what_is_available(simulate, hour, solar_mw):
    text = f"start = 2026-06-21T{hour}:00:00Z\nall_units.variability_pct = 0" + QUIET
    mesa, moor = (
        readings(simulate(text, load_system("three-area")), n, 1)[0] for n in ("mesa", "moor")
    )
    assert (mesa.value, mesa.high_mw, moor.high_mw) == pytest.approx((solar_mw, solar_mw, 72))


def test_a_load_that_nobody_gave_is_announced(simulate):
    assert "no load for area a: assuming 75 MW" in simulate("").notes[0]


def test_a_scenario_reports_all_of_its_faults(simulate):
    text = """
        sead = 3
        load = {mw = {b = 5}, profile = "gone.csv"}
        unit.slwo.inertia_s = 3
        [[event]]
        at_s = -1
        kind = "unit_trip"
        unit = "fats"
        [[event]]
        at_s = 1
        kind = "load_step"
        [[event]]
        at_s = 1
        kind = "meter_fault"
        point = "t"
    """
    with pytest.raises(InputError) as raised:
        simulate(text)
    assert len(raised.value.faults) == 8
    for words in ('"seed"', '"slow"', '"fast"', "gone.csv", "mw or pct", "tie/t"):
        assert words in str(raised.value)


def test_a_case_with_wind_starts_at_rest(simulate):
    plant = simulate("load.random_pct = 0", load_system(MATPOWER_CASES / "case_ACTIVSg200.m")).plant
    plant.advance(30)
    assert plant.frequency_hz() == pytest.approx([60], abs=1e-6)


def test_the_loss_formula_is_part_of_the_load(simulate):
    plant = simulate("load = {mw = 900, random_pct = 0}", load_system("thermal")).plant
    plant.advance(30)
    mw, losses = plant.machines.output_mw, plant.system.losses
    assert mw.sum() - 900 == pytest.approx(mw @ losses.b @ mw + losses.b0 @ mw + 0.6)
    assert plant.frequency_hz() == pytest.approx([60], abs=1e-6)
