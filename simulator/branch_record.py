"""The true loading of a network's rated branches through a study."""

from collections.abc import Iterator

import numpy as np

from agc.errors import listing
from agc.model.arrays import Floats
from simulator.ac_network import AcNetwork

_NOTABLE = 0.8


class BranchRecord:
    def __init__(self, ac: AcNetwork, cycles: int) -> None:
        self._ac, self._cycles = ac, cycles
        self.loadings: dict[str, Floats] = {}
        """As a share of the rating, from the first cycle in which it was notable; NaN before."""
        self._followed = np.zeros(len(ac.closed), dtype=bool)

    def add(self, row: int) -> None:
        if (loading := self._ac.loading()) is None:
            return
        self._followed |= loading > _NOTABLE
        for branch in np.flatnonzero(self._followed).tolist():
            name = self._ac.network.branches.names[branch]
            if name not in self.loadings:
                self.loadings[name] = np.full(self._cycles, np.nan)
            self.loadings[name][row] = loading[branch]

    def scores(self, cycle_s: float) -> dict[str, dict[str, float]]:
        """The most loaded first."""
        return {
            name: {
                "peak_loading_pct": 100 * float(np.nanmax(each)),
                "overloaded_s": cycle_s * int((each > 1).sum()),
            }
            for name, each in sorted(self.loadings.items(), key=lambda item: -np.nanmax(item[1]))
        }

    def remarks(self, cycle_s: float) -> Iterator[str]:
        over = [
            f"{name} for {score['overloaded_s']:g} s (up to {score['peak_loading_pct']:.0f}%)"
            for name, score in self.scores(cycle_s).items()
            if score["overloaded_s"]
        ]
        if over:
            yield f"branches were above their ratings: {listing(over)}"
