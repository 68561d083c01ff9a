"""Grimes (1964), Tables I to V. His iteration stopped within 5e-5 of each least input."""

import math
from dataclasses import replace

import numpy as np
import pytest

from agc.formats.load import load_network
from agc.network.opf import optimal_flow, with_voltages_held
from tests.support.cases import answer, case, column

COSTS = [
    [0.04, 0.38, 0.52, 2.28],
    [0.02667, 0.44, 0.75333, 1.59],
    [-0.01333, 0.84002, 1.16333, 1.04],
]
TABLE_IV = {
    0.80: (6.6625375, 0.79977, 0.69780, 0.23793),
    0.85: (6.5393117, 0.79830, 0.65082, 0.20102),
    0.90: (6.4480135, 0.80208, 0.61276, 0.17062),
    0.95: (6.3872817, 0.81205, 0.58364, 0.14632),
    1.00: (6.3563041, 0.82912, 0.56358, 0.12755),
    1.05: (6.3548006, 0.85299, 0.55184, 0.11564),
    1.10: (6.3831210, 0.88527, 0.54968, 0.10826),
    1.15: (6.4422104, 0.93086, 0.55402, 0.10373),
}
TABLE_V = {  # By E1, for E2 from 0.90 in steps of 0.05.
    0.90: (6.4636577, 6.4399367, 6.4480135, 6.4884166, 6.5623669),
    0.95: (6.4312622, 6.3936702, 6.3872820, 6.4123138, 6.4696512),
    1.00: (6.4290673, 6.3772012, 6.3563041, 6.3662607, 6.4076485),
    1.05: (6.4574269, 6.3905767, 6.3548006, 6.3496927, 6.3754811),
    1.10: (6.517351, 6.434456, 6.3831209, 6.3626194),
}
PROFILES = {
    (e1, round(0.9 + 0.05 * step, 2)): cost
    for e1, row in TABLE_V.items()
    for step, cost in enumerate(row)
}


@pytest.fixture
def grimes(write):
    def path(load=0.5):
        limits = [(2, 1.2, 0.8), (2, 1.2, 0.8), (3, 1, 1)]
        text = case(
            [
                [n, kind, load, 0, 0, 0, 1, 1, 0, 0, 1, *span]
                for n, (kind, *span) in enumerate(limits, 1)
            ],
            [[n, 0.5, 0, 9, -9, 1, 1, 1, 3, 0] for n in (1, 2, 3)],
            [[1, 2, 0.1, 0.2], [2, 3, 0.15, 0.25], [3, 1, 0.2, 0.3]],
            [[2, 0, 0, 4, *cost] for cost in COSTS],
            base_mva=1,
        )
        return write(text, "grimes.m")

    return path


def held_at(path, e1, e2):
    network = load_network(path, costs=True)
    return optimal_flow(with_voltages_held(network, {0: e1, 1: e2, 2: 1.0}))


@pytest.mark.parametrize(
    ("load", "printed", "recomputed", "outputs", "angles_rad"),
    [
        (0.5, 6.356304, 6.356300, [0.828777, 0.563434, 0.128007], [0.09053, 0.06136, 0.00139]),
        (0.5, 6.356304, 6.356300, [0.828777, 0.563434, 0.128007], [1.01053, 0.98145, 0.92140]),
        (1.0, 8.742216, 8.742171, [1.370360, 1.127679, 0.532552], [0.50991, 0.48086, 0.40135]),
    ],
    ids=["I", "II", "III"],
)
def test_the_best_angles_with_voltages_held(grimes, load, printed, recomputed, outputs, angles_rad):
    result = answer("opf", grimes(load), "--hold-voltages")
    assert result["cost_per_h"] == pytest.approx(printed, abs=5e-5)
    assert result["cost_per_h"] == pytest.approx(recomputed, abs=1e-6)
    assert column(result["units"], "mw") == pytest.approx(outputs, abs=2e-6)
    assert column(result["buses"], "vm_pu") == [1, 1, 1]
    assert list(map(math.radians, column(result["buses"], "va_deg"))) == pytest.approx(
        np.array(angles_rad) - angles_rad[2], abs=1.2e-3
    )


def test_table_ii_the_case_s_angles_do_not_matter(grimes):
    network = with_voltages_held(load_network(grimes(), costs=True))
    turned = replace(network, buses=replace(network.buses, va_rad=np.ones(3)))
    optimum = optimal_flow(turned)
    assert optimum.cost_per_h == pytest.approx(6.356304, abs=5e-5)
    assert optimum.log_voltage.imag[2] == 1


@pytest.mark.parametrize("e1", TABLE_IV)
def test_table_iv(grimes, e1):
    optimum, (cost, *outputs) = held_at(grimes(), e1, 1.0), TABLE_IV[e1]
    assert optimum.cost_per_h == pytest.approx(cost, abs=5e-5)
    assert optimum.output_mva.real == pytest.approx(outputs, abs=5e-3)  # The minimum is flat.


def test_table_v(grimes):
    assert len(PROFILES) == 24
    costs = {profile: held_at(grimes(), *profile).cost_per_h for profile in PROFILES}
    assert costs == pytest.approx(PROFILES, abs=5e-5)


def test_free_voltages_and_the_best_profiles_of_table_v(grimes):
    result = answer("opf", grimes(), "--profiles", 8, "--step", 0.05)
    assert result["cost_per_h"] == pytest.approx(6.347754, abs=1e-6)
    assert column(result["buses"], "vm_pu") == pytest.approx([1.042711, 1.029740, 1], abs=2e-6)
    assert column(result["units"], "mw") == pytest.approx([0.841650, 0.564245, 0.109269], abs=2e-6)
    assert result["held_cost_per_h"] == pytest.approx(6.356300, abs=1e-6)
    found = [(each["vm_pu"]["1"], each["vm_pu"]["2"]) for each in result["profiles"]]
    # His table stops one row short of 1.10, 1.10.
    assert [each for each in found if each != (1.1, 1.1)] == sorted(PROFILES, key=PROFILES.get)[:7]
