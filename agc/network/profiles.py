"""Voltage profiles near the optimum, on a grid of setpoints that an operator can dial.

Grimes solved every point of such a grid. Here the search starts beside the free optimum, and the
prices of the held voltages say which neighbouring point to solve next.
"""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np

from agc.errors import NoSolution
from agc.network.opf import Optimum, optimal_flow, with_voltages_held

_NEAR = 1e-3
"""What rounding to the grid may add to the cost."""
_SOLVES_TO_ROUND = 40
_SOLVES_FOR_EACH = 6

_Profile = tuple[tuple[int, float], ...]
"""Buses with their voltages."""


def most_solves(count: int) -> int:
    return _SOLVES_TO_ROUND + _SOLVES_FOR_EACH * count


def near_optimal_profiles(
    free: Optimum, count: int, step_pu: float, on_solve: Callable[[], None] = lambda: None
) -> list[Optimum]:
    """Cheapest first. A bus that no setting nearby suits, as at a reactive limit, is left free."""
    search = _Search(free, step_pu, on_solve)
    anchor = search.rounded()
    queue, found = [(-math.inf, anchor)] if anchor else [], list[Optimum]()
    seen = {anchor}
    while queue and search.solves < most_solves(count):
        least_cost, profile = heapq.heappop(queue)
        if len(found) >= count and least_cost >= found[count - 1].cost_per_h:
            break
        if optimum := search.solve(profile):
            found = sorted([*found, optimum], key=lambda each: each.cost_per_h)
            for estimate, neighbour in search.neighbours(profile, optimum):
                if neighbour not in seen:
                    seen.add(neighbour)
                    heapq.heappush(queue, (estimate, neighbour))
    return found[:count]


class _Search:
    def __init__(self, free: Optimum, step_pu: float, on_solve: Callable[[], None]) -> None:
        self._free, self._step_pu, self._on_solve = free, step_pu, on_solve
        self._network = free.circuit.network
        self._solved: dict[_Profile, Optimum | None] = {}

    @property
    def solves(self) -> int:
        return len(self._solved)

    def solve(self, profile: _Profile) -> Optimum | None:
        if profile not in self._solved:
            try:
                self._solved[profile] = optimal_flow(
                    with_voltages_held(self._network, dict(profile)), patient=False
                )
            except NoSolution:
                self._solved[profile] = None
            self._on_solve()
        return self._solved[profile]

    def rounded(self) -> _Profile:
        """Hold buses at their nearest settings: all at once if that costs little, or by halves."""
        buses, best, held = self._network.buses, self._free, _Profile()
        movable = np.flatnonzero(self._free.circuit.generating & (buses.min_pu < buses.max_pu))
        most_per_h = best.cost_per_h + _NEAR * abs(best.cost_per_h)
        batches = [movable.tolist()]
        while batches and self.solves < _SOLVES_TO_ROUND:
            vm_pu = np.abs(best.voltage)
            nearest = {bus: self._setting(bus, vm_pu[bus]) for bus in batches.pop(0)}
            profile = tuple(sorted([*held, *nearest.items()]))
            optimum = self.solve(profile)
            if optimum and optimum.cost_per_h <= most_per_h:
                best, held = optimum, profile
            elif len(nearest) > 1:
                order = sorted(nearest, key=lambda bus: abs(nearest[bus] - vm_pu[bus]))
                batches += [order[: len(order) // 2], order[len(order) // 2 :]]
        return held

    def neighbours(self, profile: _Profile, optimum: Optimum) -> Iterator[tuple[float, _Profile]]:
        """One step away at one bus, each with the least that it can cost where cost is convex."""
        for index, (bus, at_pu) in enumerate(profile):
            for way in (-1, 1):
                # From a limit that is off the grid, this reaches the nearest setting inside.
                to_pu = self._setting(bus, at_pu + way * self._step_pu * 0.500001)
                if to_pu != at_pu:
                    estimate = optimum.cost_per_h + optimum.voltage_price[bus] * (to_pu - at_pu)
                    yield estimate, (*profile[:index], (bus, to_pu), *profile[index + 1 :])

    def _setting(self, bus: int, vm_pu: float) -> float:
        """Settings are whole steps from 1, and the limits."""
        buses, steps = self._network.buses, round((vm_pu - 1) / self._step_pu)
        return round(
            float(np.clip(1 + steps * self._step_pu, buses.min_pu[bus], buses.max_pu[bus])), 9
        )
