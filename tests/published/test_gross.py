"""Table II of C. A. Gross, "Generation for Maximum System Efficiency" (1978)."""

import numpy as np
import pytest

import agc
from simulator.simulation import Simulation
from simulator.study import run_study

# Table I: minimum and rating in MW, and D0, D1, D2 in per unit on the rating.
UNITS = [
    (45, 110, 0.180, 1.250, 0.266),
    (40, 85, 0.185, 1.350, 0.263),
    (45, 140, 0.111, 1.180, 0.309),
]
SYSTEM = {
    "unit": [
        {
            "name": f"u{n}",
            "min_mw": low,
            "max_mw": s,
            "conversion_loss": {"polynomial": [d0 * s, d1, d2 / s]},
        }
        for n, (low, s, d0, d1, d2) in enumerate(UNITS)
    ],
    "losses": {"base_mva": 100, "b": np.array([[186, 16, 11], [16, 208, 8], [11, 8, 244]]) / 1e4},
}
TABLE_II = [
    (140, (45.0, 40.0, 56.6), (1.516, 1.648, 1.503), 246.7),
    (160, (54.1, 40.0, 68.1), (1.571, 1.649, 1.571), 277.5),
    (180, (64.4, 40.0, 78.4), (1.632, 1.650, 1.632), 309.6),
    (200, (72.6, 44.2, 86.7), (1.683, 1.683, 1.683), 342.7),
    (220, (80.0, 50.1, 94.2), (1.728, 1.728, 1.728), 376.8),
    (240, (87.4, 56.1, 101.6), (1.774, 1.774, 1.774), 411.9),
    (260, (94.8, 62.0, 109.1), (1.820, 1.820, 1.820), 447.8),
    (280, (102.2, 68.1, 116.5), (1.867, 1.867, 1.867), 484.7),
    (300, (109.7, 74.1, 124.0), (1.914, 1.914, 1.914), 522.5),
    (320, (110.0, 83.4, 135.5), (1.918, 1.987, 1.987), 561.5),
]


@pytest.mark.parametrize(("load_mw", "outputs_mw", "lambdas", "total_loss_mw"), TABLE_II)
def test_each_row(load_mw, outputs_mw, lambdas, total_loss_mw):
    result = agc.economic_dispatch(agc.load_system(SYSTEM), load_mw, objective="efficiency")
    assert [unit.mw for unit in result.units.values()] == pytest.approx(outputs_mw, abs=0.06)
    assert [unit.lambda_ for unit in result.units.values()] == pytest.approx(lambdas, abs=0.0006)
    assert result.lambda_ == pytest.approx(lambdas[2], abs=0.0006)
    assert result.losses_mw + result.conversion_loss_mw == pytest.approx(total_loss_mw, abs=0.06)
    assert result.cost_per_h is None


def test_the_closed_loop_goes_from_one_row_to_the_next(scenario_from):
    system = agc.load_system(SYSTEM)
    text = 'load = {mw = 200, random_pct = 0}\nevent = [{at_s = 10, kind = "load_step", mw = 20}]'
    recording = run_study(Simulation(system, scenario_from(text, system)), 1800)
    assert recording.output_mw[0] == pytest.approx(TABLE_II[3][1], abs=0.06)
    assert recording.output_mw[-60:].mean(axis=0) == pytest.approx(TABLE_II[4][1], abs=0.06)
    assert recording.price[-1, 0] == pytest.approx(1.728, abs=0.001)
