"""The true loading through a study of a network's rated branches or, with none, of the ties."""

from collections.abc import Iterator

import numpy as np

from agc.control.observer import TIE_OVERLOAD
from agc.errors import listing
from agc.model.arrays import Floats
from simulator.plant import Plant

_NOTABLE = 0.8


class BranchRecord:
    def __init__(self, plant: Plant, cycles: int) -> None:
        self._plant, self._cycles, ties = plant, cycles, plant.system.ties
        self._names = plant.ac.network.branches.names if plant.ac else [tie.name for tie in ties]
        self._limits_mw = np.array([tie.limit_mw or np.inf for tie in ties])
        self._over = 1.0 if plant.ac else TIE_OVERLOAD
        self._followed = np.zeros(len(self._names), dtype=bool)
        self.loadings: dict[str, Floats] = {}
        """As a share of the rating, from the first cycle in which it was notable; NaN before."""

    def add(self, row: int) -> None:
        plant = self._plant
        loading = plant.ac.loading() if plant.ac else np.abs(plant.tie_flows_mw()) / self._limits_mw
        if loading is None:
            return
        self._followed |= loading > _NOTABLE
        for branch in np.flatnonzero(self._followed).tolist():
            if (name := self._names[branch]) not in self.loadings:
                self.loadings[name] = np.full(self._cycles, np.nan)
            self.loadings[name][row] = loading[branch]

    def scores(self) -> dict[str, dict[str, float]]:
        """The most loaded first."""
        return {
            name: {
                "peak_loading_pct": 100 * float(np.nanmax(each)),
                "overloaded_s": self._plant.system.cycle_s * int((each > self._over).sum()),
            }
            for name, each in sorted(self.loadings.items(), key=lambda item: -np.nanmax(item[1]))
        }

    def remarks(self) -> Iterator[str]:
        over = [
            f"{name} for {score['overloaded_s']:g} s (up to {score['peak_loading_pct']:.0f}%)"
            for name, score in self.scores().items()
            if score["overloaded_s"]
        ]
        if over:
            yield f"these were above their ratings: {listing(over)}"
