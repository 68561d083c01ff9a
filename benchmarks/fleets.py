"""Seeded fleets with quadratic costs, and dense loss formulas for them."""

import numpy as np

from agc.model.curves import Curve
from agc.model.losses import LossFormula
from agc.model.system import Kind, Unit


def quadratic_fleet(count: int, rng: np.random.Generator) -> list[Unit]:
    units = []
    for number in range(count):
        min_mw = rng.uniform(10, 100)
        max_mw = min_mw + rng.uniform(50, 400)
        cost = Curve.polynomial(
            [rng.uniform(100, 900), rng.uniform(15, 30), rng.uniform(0.002, 0.03)]
        )
        units.append(Unit(f"u{number}", "main", Kind.STEAM, min_mw, max_mw, 10, 10, cost))
    return units


def dense_losses(units: list[Unit], rng: np.random.Generator) -> LossFormula:
    """Plants on a map share losses by nearness. Losses are 4% of output at mid-range."""
    places = rng.random((len(units), 2))
    b = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.3)
    b += np.diag(rng.uniform(0.5, 2, len(units)))  # Each plant's own line.
    middle_mw = np.array([(unit.min_mw + unit.max_mw) / 2 for unit in units])
    b *= 0.04 * middle_mw.sum() / (middle_mw @ b @ middle_mw)
    return LossFormula(b, rng.uniform(-0.005, 0.005, len(units)), 1.0)
