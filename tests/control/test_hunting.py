import math

import numpy as np
import pytest

from agc.control.regulation.hunting import HuntingGuard


def hunted():
    guard = HuntingGuard(-100)
    for second in range(0, 200, 2):
        error_hz = 0.02 * math.sin(2 * math.pi * second / 50)
        guard.error_mw(1000 * error_hz, error_hz, 2)
    return guard


def test_swings_discount_the_frequency_part_and_leave_a_tie_error_alone():
    guard = hunted()
    assert 0 < guard.error_mw(20, 0.02, 0) < 5
    assert guard.error_mw(20, 0.0, 0) == 20
    assert guard.error_mw(20, -0.02, 0) == 20
    assert guard.error_mw(0, 0.02, 0) == 0
    assert guard.error_mw(500, 0.5, 0) > 460


def test_a_lingering_error_brings_the_gain_back():
    guard = hunted()
    errors_mw = [guard.error_mw(20, 0.02, 2) for _ in range(200)]
    assert errors_mw[-1] == pytest.approx(20)


def test_one_overshoot_is_not_hunting():
    guard = HuntingGuard(-100)
    for error_hz in [-0.03] * 20 + [0.01] * 20:
        assert guard.error_mw(1000 * error_hz, error_hz, 2) == 1000 * error_hz


def test_meter_noise_is_not_hunting():
    guard = HuntingGuard(-100)
    for error_hz in np.random.default_rng(1).normal(0, 0.003, 1800):
        guard.error_mw(1000 * error_hz, error_hz, 2)
    assert guard.weight == 1
