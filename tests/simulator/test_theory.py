"""The plant with no AGC, against the closed-form results of load-frequency theory."""

import numpy as np
import pytest
from scipy import signal

from simulator.plant import Plant

F0, STEP_MW = 50, 30
TWO_AREAS = """
nominal_hz = 50
area = [{name = "a", scheduled_interchange_mw = 40}, {name = "b", scheduled_interchange_mw = -40}]
tie = [{name = "t", from = "a", to = "b"}]
unit = [
  {name = "ua", area = "a", min_mw = 0, max_mw = 1000, cost.polynomial = [0]},
  {name = "ub", area = "b", kind = "gas", min_mw = 0, max_mw = 2000, cost.polynomial = [0]},
]
"""
SCENARIO = """
load = {mw = {a = 570, b = 1200}, random_pct = 0, damping = 2}
all_units.dead_band_hz = 0
unit = {ua = {inertia_s = 6, droop_pct = 5}, ub = {inertia_s = 4, droop_pct = 4}}
tie.t.stiffness_mw_per_rad = 500

[[event]]
at_s = 0
kind = "load_step"
area = "a"
mw = 30
"""
# beta = D + 1/R in MW/Hz, and M = 2 H S / f0 in MW s/Hz.
D_A, D_B = 2 * 600 / F0, 2 * 1200 / F0
GAIN_A, GAIN_B = 1000 / (0.05 * F0), 2000 / (0.04 * F0)
BETA_A, BETA_B = D_A + GAIN_A, D_B + GAIN_B
M_A, M_B = 2 * 6 * 1000 / F0, 2 * 4 * 2000 / F0
TIE_TRIP = '[[event]]\nat_s = 0\nkind = "tie_trip"\ntie = "t"\n'


@pytest.fixture
def plant_from(system_from, scenario_from):
    def build(scenario=SCENARIO, system=TWO_AREAS, step_s=None):
        loaded = system_from(system)
        return Plant(loaded, scenario_from(scenario, loaded), step_s)

    return build


def trace(plant, seconds, read):
    return np.array(
        [plant.advance(plant.step_s) or read() for _ in range(round(seconds / plant.step_s))]
    )


def test_it_starts_at_rest_and_on_schedule(plant_from):
    plant = plant_from(SCENARIO.replace("mw = 30", "mw = 0"))
    plant.advance(60)
    assert plant.frequency_hz() == pytest.approx([F0, F0], abs=1e-9)
    assert plant.exports_mw() == pytest.approx([40, -40])


def test_initial_rate_of_change_is_dp_f0_over_2h(plant_from):
    plant = plant_from(step_s=0.001)
    plant.advance(0.001)
    per_unit = STEP_MW / 1000
    assert (plant.frequency_hz()[0] - F0) / 0.001 == pytest.approx(
        -per_unit * F0 / (2 * 6), rel=1e-3
    )


def test_the_centre_of_inertia_falls_with_the_total_inertia_at_the_usual_step(plant_from):
    plant = plant_from()
    plant.advance(0.1)
    centre_hz = np.average(plant.frequency_hz() - F0, weights=[M_A, M_B])
    assert centre_hz / 0.1 == pytest.approx(-STEP_MW / (M_A + M_B), rel=1e-3)


def test_steady_frequency_and_each_areas_share(plant_from):
    plant = plant_from()
    plant.advance(200)
    error_hz = -STEP_MW / (BETA_A + BETA_B)
    assert plant.frequency_hz() - F0 == pytest.approx([error_hz] * 2, rel=1e-6)
    assert plant.exports_mw()[1] + 40 == pytest.approx(
        STEP_MW * BETA_B / (BETA_A + BETA_B), rel=1e-6
    )
    assert plant.generation_mw() - [610, 1160] == pytest.approx(
        [-GAIN_A * error_hz, -GAIN_B * error_hz]
    )


@pytest.mark.parametrize(
    ("band_hz", "error_hz"),
    [
        (0.036, -(STEP_MW + 0.036 * (GAIN_A + GAIN_B)) / (BETA_A + BETA_B)),
        (1.0, -STEP_MW / (D_A + D_B)),
    ],
)
def test_governors_answer_only_beyond_their_dead_band(plant_from, band_hz, error_hz):
    plant = plant_from(SCENARIO.replace("dead_band_hz = 0", f"dead_band_hz = {band_hz}"))
    plant.advance(300)
    assert plant.frequency_hz()[0] - F0 == pytest.approx(error_hz, rel=1e-6)


def test_the_tie_swings_at_its_natural_frequency_and_is_damped(plant_from):
    plant = plant_from(
        SCENARIO.replace("droop_pct = 5", "droop_pct = 0").replace(
            "droop_pct = 4", "droop_pct = 0"
        ),
        step_s=0.01,
    )
    slip_hz = trace(plant, 10, lambda: np.diff(plant.frequency_hz())[0])
    peaks, _ = signal.find_peaks(slip_hz)
    natural_hz = np.sqrt(2 * np.pi * 500 * (1 / M_A + 1 / M_B)) / (2 * np.pi)
    assert 1 / (np.diff(peaks[:4]).mean() * 0.01) == pytest.approx(natural_hz, rel=0.03)
    assert slip_hz[peaks[3]] < slip_hz[peaks[0]] / 5


def test_after_a_tie_trip_each_island_finds_its_own_frequency(plant_from):
    plant = plant_from(SCENARIO + TIE_TRIP)
    plant.advance(300)
    assert plant.frequency_hz() - F0 == pytest.approx(
        [(40 - STEP_MW) / BETA_A, -40 / BETA_B], rel=1e-5
    )
    assert plant.grid.flows_mw()[0] == 0


def test_islands_close_again_in_phase(plant_from):
    plant = plant_from(SCENARIO + TIE_TRIP + TIE_TRIP.replace("0", "100").replace("trip", "close"))
    assert np.abs(trace(plant, 300, lambda: plant.grid.flows_mw()[0])).max() < 100
    assert plant.frequency_hz()[0] - F0 == pytest.approx(-STEP_MW / (BETA_A + BETA_B), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "numerator", "denominator"),
    [
        ("steam", [0.3 * 7, 1], np.polymul([7, 1], [0.4, 1])),
        ("gas", [1], np.polymul([1, 1], [0.4, 1])),
        # Water hammer with Tw = 1 s, and a temporary droop of 2.5 Tw / 2H = 0.208 reset in 5 s.
        (
            "hydro",
            np.polymul([-1, 1], [5, 1]),
            np.polymul(np.polymul([0.5, 1], [5 * 2.5 / 12 / 0.05, 1]), [0.3, 1]),
        ),
    ],
)
def test_the_whole_dip_follows_the_transfer_function(plant_from, kind, numerator, denominator):
    system = TWO_AREAS.replace('area = "a",', f'area = "a", kind = "{kind}",').replace("40", "0")
    plant = plant_from(SCENARIO + TIE_TRIP, system)
    error_hz = trace(plant, 60, lambda: plant.frequency_hz()[0] - F0)
    # df/dP = -1 / (M s + D + G(s) / R)
    loop = np.polyadd(np.polymul([M_A, D_A], denominator), GAIN_A * np.array(numerator))
    _, expected_hz = signal.step((-STEP_MW * denominator, loop), T=np.arange(601) * 0.1)
    assert error_hz == pytest.approx(expected_hz[1:], abs=0.005 * np.abs(expected_hz).max())


def test_a_trip_takes_its_output_and_its_inertia_with_it(plant_from):
    spare = '{name = "x", area = "a", min_mw = 30, max_mw = 30, cost.polynomial = [0]},\n]'
    scenario = SCENARIO.replace('"load_step"\narea = "a"\nmw = 30', '"unit_trip"\nunit = "x"')
    plant = plant_from(scenario, TWO_AREAS.replace(",\n]", ",\n" + spare), step_s=0.001)
    plant.advance(0.001)
    assert (plant.frequency_hz()[0] - F0) / 0.001 == pytest.approx(-30 / M_A, rel=1e-3)


def test_a_large_neighbour_supplies_nearly_all_of_a_step(plant_from):
    system = TWO_AREAS.replace('to = "b"}', 'to = "b"}, {name = "o", from = "outside", to = "a"}')
    plant = plant_from("outside_mw = 1e6\n" + SCENARIO, system)
    plant.advance(120)
    assert plant.grid.flows_mw()[1] == pytest.approx(STEP_MW, rel=0.02)
