"""What each unit has delivered of its setpoints so far, and what it has still to deliver."""

import math
from collections.abc import Sequence

import numpy as np

from agc.control.regulation.learning import LagLearner
from agc.control.units.roster import Roster
from agc.model.arrays import Floats
from agc.model.system import Kind, Unit

_MOST_HISTORY = 32


class UnitResponse:
    """Each unit is a first-order lag, dx/dt = (setpoint - x) / lag. One that has no setpoint, or
    does not follow it, is taken to stay where it is measured.
    """

    def __init__(self, units: Sequence[Unit], cycle_s: float, stale_s: float) -> None:
        self._cycle_s, self._columns = cycle_s, np.arange(len(units))
        self._learner = LagLearner(np.array([unit.response_s for unit in units]), cycle_s)
        depth = min(math.ceil(stale_s / cycle_s) + 2, _MOST_HISTORY)
        self._history_mw = np.zeros((depth, len(units)))
        """Row k is x as it was k cycles ago, to set beside readings of that age."""
        self._surplus_mw = np.zeros(len(units))
        self._hydro = np.array([unit.kind is Kind.HYDRO for unit in units], dtype=float)
        self._inheriting = False
        self.is_tracking = False
        """Whether any unit had a setpoint to follow in the last cycle."""
        self.dropped_mw = 0.0
        """The surplus of the units that ceased to be tracked in this cycle, and what has just been
        put down to the meters of the others."""

    @property
    def lag_s(self) -> Floats:
        return self._learner.lag_s

    @property
    def surplus_mw(self) -> float:
        """Measured output beyond the model's: governor response, offsets and errors of lag."""
        return float(self._surplus_mw.sum())

    @property
    def hydro_surplus_mw(self) -> float:
        return float(self._surplus_mw @ self._hydro)

    def inherit(self) -> None:
        """The units have been following setpoints that this model has not seen."""
        self._inheriting = True

    def advance(self, roster: Roster, elapsed_s: float, frequency_error_hz: float | None) -> None:
        tracked, history = roster.commanded & roster.following, self._history_mw
        self.dropped_mw = float(self._surplus_mw @ ~tracked + roster.recalibrated_mw @ tracked)
        self._surplus_mw[~tracked] = 0.0
        now_mw = history[0] + self.reached(elapsed_s) * (roster.now_mw - history[0])
        history[1:] = history[:-1]
        history[0] = now_mw
        if not tracked.all():
            history[:, ~tracked] = roster.outputs_mw[~tracked]
        seen = tracked & roster.measured
        if self._inheriting and frequency_error_hz is not None:
            self._inheriting = False
            history[:] = _first_estimate_mw(roster, frequency_error_hz)
            self._surplus_mw = roster.outputs_mw - history[0]
        self.is_tracking = bool(tracked.any())
        self._surplus_mw[seen] = (roster.outputs_mw - self._aged_mw(roster.ages_s))[seen]
        self._learner.learn(roster, seen & ~roster.in_doubt, elapsed_s, frequency_error_hz)

    def modelled_mw(self, age_s: float) -> float:
        """The fleet's output that long ago, without its surplus."""
        totals_mw = self._history_mw.sum(axis=1)
        cycles = np.arange(len(totals_mw))
        return float(np.interp(age_s / self._cycle_s, cycles, totals_mw))

    def reached(self, seconds: float) -> Floats:
        """The share of a change of setpoint that each unit delivers in that time."""
        return -np.expm1(-seconds / self.lag_s)

    def predicted_mw(self, setpoints_mw: Floats, seconds: float) -> float:
        """The fleet's output after that time, if it is left at these setpoints."""
        now_mw = self._history_mw[0]
        return float(now_mw.sum() + self.reached(seconds) @ (setpoints_mw - now_mw))

    def _aged_mw(self, ages_s: Floats) -> Floats:
        cycles = np.clip(ages_s / self._cycle_s, 0.0, len(self._history_mw) - 1.001)
        rows = cycles.astype(np.intp)
        newer_mw = self._history_mw[rows, self._columns]
        older_mw = self._history_mw[rows + 1, self._columns]
        aged_mw: Floats = newer_mw + (cycles - rows) * (older_mw - newer_mw)
        return aged_mw


def _first_estimate_mw(roster: Roster, frequency_error_hz: float) -> Floats:
    """x, for a regulator that starts from another's setpoints.

    A unit that is off its setpoint against the frequency error is held there by its governor, and
    is not on its way back. Any other is taken to be still on its way to the setpoint.
    """
    governed = (roster.outputs_mw - roster.now_mw) * frequency_error_hz < 0
    return np.where(roster.following & governed, roster.now_mw, roster.outputs_mw)
