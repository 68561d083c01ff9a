"""B, B0 and B00 from a network: derived at a base case, or fitted to many load flows.

Losses here are all that generation supplies beyond the loads, shunt conductance included.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agc.errors import NoSolution
from agc.model.arrays import Floats
from agc.model.losses import LossFormula
from agc.model.network import Network
from agc.network.area_flow import AreaFlow
from agc.network.flow import load_flow

_SCATTER = 0.2
"""Each unit strays from its share of the load by up to this much of its range."""
_RIDGE = 1e-9


class Sample(NamedTuple):
    mw: Floats
    load_mw: float
    losses_mw: float
    incremental: Floats


class Errors(NamedTuple):
    """Of a formula, over load flows near one load."""

    load_mw: float
    flows: int
    losses_mw: float
    rms_mw: float
    worst_mw: float
    worst_incremental: float


class LossStudy:
    """Load flows of a network whose loads rise and fall together to take what its units give."""

    def __init__(self, network: Network, min_mw: Floats, max_mw: Floats) -> None:
        """The limits are those of the first generators, the units. Any others stay as they are."""
        self._network, self.limits_mw = network, (min_mw, max_mw)
        self._flow = AreaFlow(network.as_one_area(), (), ())
        self._buses = network.generators.bus[: len(min_mw)]
        self._case_mw = load_flow(network, distributed_slack=True).outputs_mva().real
        self.base = self.sample(self._case_mw[: len(min_mw)])
        everything = np.ones(len(network.branches.names), dtype=bool)
        self._curvature = self._flow.sensitivity().loss_curvature(everything, self._buses)

    def reachable_levels(self) -> tuple[float, float]:
        """The shares of the base case's generation that leave the units some room to differ."""
        least_mw, most_mw = (float(mw.sum()) for mw in self.limits_mw)
        room_mw, base_mw = (
            0.02 * min(most_mw - least_mw, abs(self.base.mw.sum())),
            float(self.base.mw.sum()),
        )
        return (
            ((least_mw + room_mw) / base_mw, (most_mw - room_mw) / base_mw)
            if base_mw > 1e-9
            else (1.0, 0.0)
        )

    def sample(self, mw: Floats) -> Sample:
        output_mw = np.append(mw, self._case_mw[len(mw) :])
        self._flow.solve(output_mw, self._network.buses.load_mva, np.empty(0))
        load_mw = float(self._flow.load_mva().real.sum())
        by_bus, _ = self._flow.sensitivity().of_slacks(np.ones((len(self._flow.slack_areas), 1)))
        return Sample(mw, load_mw, float(output_mw.sum()) - load_mw, 1 - by_bus[self._buses, 0])

    def samples(
        self, levels: Sequence[float], rng: np.random.Generator, on_each: Callable[[], None]
    ) -> list[Sample]:
        """One at each share of the base case's generation, but for those with no solution."""
        found = []
        for mw in self._outputs_mw(levels, rng):
            try:
                found.append(self.sample(mw))
            except NoSolution:
                continue
            finally:
                on_each()
        return found

    def derived(self) -> LossFormula:
        base = self.base
        return LossFormula.touching(base.mw, base.losses_mw, base.incremental, self._curvature)

    def fitted(self, samples: Sequence[Sample]) -> LossFormula:
        """Least squares, as George and Early proposed. From losses alone, n units would need over
        n^2 / 2 load flows. Each also gives n incremental losses, so a few times n are enough.
        """
        if not samples:
            raise NoSolution("none of the load flows to be fitted has a solution")
        mw, _, losses_mw, incremental = (np.array(column) for column in zip(*samples, strict=True))
        moves, turns = mw - mw.mean(axis=0), incremental - incremental.mean(axis=0)
        # The symmetric H that best gives turns = moves @ H solves C H + H C = D + D', with
        # C = moves' moves and D = moves' turns. Where no unit moved, the derived H stands.
        spreads, axes = np.linalg.eigh(moves.T @ moves)
        pull = moves.T @ (turns - moves @ self._curvature)
        divisors = spreads[:, None] + spreads + _RIDGE * spreads[-1] + 1e-30
        curvature = self._curvature + axes @ (axes.T @ (pull + pull.T) @ axes / divisors) @ axes.T
        bends, axes = np.linalg.eigh(curvature)
        curvature = (axes * np.maximum(bends, 0.0)) @ axes.T  # Convex, so that optima are global.
        level_mw = float(np.mean(losses_mw - ((moves @ curvature) * moves).sum(axis=1) / 2))
        return LossFormula.touching(mw.mean(axis=0), level_mw, incremental.mean(axis=0), curvature)

    def _outputs_mw(self, levels: Sequence[float], rng: np.random.Generator) -> Iterator[Floats]:
        low_mw, high_mw = self.limits_mw
        base_mw = np.clip(self.base.mw, low_mw, high_mw)
        # A slack unit's range may be far beyond what the network can carry.
        span_mw = np.minimum(high_mw - low_mw, np.abs(base_mw).max())
        for level in levels:
            mw = level * base_mw + _SCATTER * span_mw * rng.uniform(-1, 1, len(base_mw))
            mw = np.clip(mw, low_mw, high_mw)
            short_mw = level * self.base.mw.sum() - mw.sum()
            room_mw = np.minimum(high_mw - mw, span_mw) if short_mw > 0 else mw - low_mw
            yield mw + room_mw * np.clip(short_mw / max(room_mw.sum(), 1e-9), -1, 1)


def errors_of(formula: LossFormula, samples: Sequence[Sample]) -> Errors:
    answers = [formula.at(sample.mw) for sample in samples]
    misses_mw = np.array([mw - s.losses_mw for (mw, _), s in zip(answers, samples, strict=True)])
    slips = [slopes - s.incremental for (_, slopes), s in zip(answers, samples, strict=True)]
    return Errors(
        load_mw=float(np.mean([sample.load_mw for sample in samples])),
        flows=len(samples),
        losses_mw=float(np.mean([sample.losses_mw for sample in samples])),
        rms_mw=float(np.sqrt(np.mean(misses_mw**2))),
        worst_mw=float(np.abs(misses_mw).max()),
        worst_incremental=float(np.abs(slips).max()),
    )
