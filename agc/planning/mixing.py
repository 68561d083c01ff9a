"""The least-cost mix of a unit's fuels, at every level of heat."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats
from agc.model.curves import Curve
from agc.model.fuel import Mix
from agc.planning.highs import Infeasible, solve_linear
from agc.planning.program import Program

UNLIMITED_GJ_PER_H = 1e6
"""Some fifty times what the largest unit burns."""


class Corner(NamedTuple):
    """Between two of these, the mix and its cost are straight lines in the heat."""

    heat_gj_per_h: float
    cost_per_h: float
    fuels_gj_per_h: Floats
    price_per_gj: float


def corners(mix: Mix, station_prices: Mapping[str, float]) -> list[Corner]:
    """From no heat to the most that the fuels can give. Raises `Infeasible`."""
    fuels, program = mix.fuels, Program()
    prices = [station_prices[each.station] if each.station else each.price_per_gj for each in fuels]
    burnt = program.columns(len(fuels), 0, np.array([each.max_gj_per_h for each in fuels]))
    total, heat = program.columns(1), program.columns(1, 0, UNLIMITED_GJ_PER_H)

    def add_sum(weights: list[float], other: tuple[int, float], least: float) -> None:
        row = program.rows([(np.array([other[0]]), -other[1])], least, 0.0)
        program.add(row.repeat(len(fuels)), burnt, np.array(weights))

    add_sum([1.0] * len(fuels), (total.item(), 1), 0)
    add_sum([each.efficiency for each in fuels], (heat.item(), 1), 0)
    if (most := mix.max_emission_kg_per_gj) is not None:
        add_sum([each.emission_kg_per_gj for each in fuels], (total.item(), most), -np.inf)
    totals = total.repeat(len(fuels))
    program.rows([(burnt, 1), (totals, -np.array([each.min_share for each in fuels]))], least=0)
    program.rows([(burnt, 1), (totals, -np.array([each.max_share for each in fuels]))], most=0)
    program.charge(burnt, np.array(prices, dtype=float))
    arrays, is_heat = program.arrays(), np.arange(program.width) == heat.item()

    def at(paid_per_gj: float) -> Corner:
        x = solve_linear(arrays._replace(cost=arrays.cost - paid_per_gj * is_heat)).x
        return Corner(x.item(heat.item()), float(arrays.cost @ x), x[burnt] + 0.0, 0.0)

    def between(low: Corner, high: Corner) -> Iterator[Corner]:
        """If heat is paid at the chord's slope, the best point is the one furthest below it."""
        slope = (high.cost_per_h - low.cost_per_h) / (high.heat_gj_per_h - low.heat_gj_per_h)
        best = at(slope)
        chord = low.cost_per_h + slope * (best.heat_gj_per_h - low.heat_gj_per_h)
        if best.cost_per_h < chord - 1e-9 * abs(chord) - 1e-9:
            yield from between(low, best)
            yield from between(best, high)
        else:
            yield high._replace(price_per_gj=slope)

    most_heat = solve_linear(arrays._replace(cost=-1.0 * is_heat)).x.item(heat.item())
    if most_heat < 1e-6:
        raise Infeasible(
            f"no mix of the fuels of {mix.name} meets its shares and its emission limit"
        )
    x = solve_linear(arrays._replace(low=np.where(is_heat, most_heat * (1 - 1e-12), arrays.low))).x
    top = Corner(most_heat, float(arrays.cost @ x), x[burnt] + 0.0, 0.0)
    nothing = Corner(0.0, 0.0, np.zeros(len(fuels)), 0.0)
    return [nothing, *between(nothing, top)]


def cost_against_mw(supply: list[Corner], heat: Curve, low_mw: float, high_mw: float) -> Curve:
    """The cost of the heat that a unit needs. That rises with its output."""
    knots_mw = [low_mw, high_mw, *(mw for mw in heat.knots_mw if low_mw < mw < high_mw)]
    for corner in supply[1:-1]:
        if heat(below := low_mw) < corner.heat_gj_per_h < heat(above := high_mw):
            for _ in range(60):
                middle = (below + above) / 2
                below, above = (
                    (middle, above) if heat(middle) < corner.heat_gj_per_h else (below, middle)
                )
            knots_mw.append(above)
    knots_mw, polynomials = sorted(set(knots_mw)), []
    for from_mw, to_mw in pairwise(knots_mw if low_mw < high_mw else knots_mw * 2):
        gj_per_h = heat(mw := (from_mw + to_mw) / 2)
        end = next((each for each in supply[1:] if each.heat_gj_per_h >= gj_per_h), supply[-1])
        offset = Curve.polynomial([end.cost_per_h - end.price_per_gj * end.heat_gj_per_h])
        polynomials.append((heat * end.price_per_gj + offset).pieces(mw, mw)[0].coefficients)
    return Curve(tuple(knots_mw[1:-1]), tuple(polynomials))
