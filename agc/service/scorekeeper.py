"""Turns an area's decisions into samples, for its live scores and its history.

The keeper is made anew for each system file, and loads what the one before it saved. It then keeps
that one's terms as former terms, so that no sample is ever scored by terms that came after it.
"""

import math
from typing import Any

import numpy as np
import structlog

from agc.compliance.scorecard import Scorecard
from agc.compliance.travel import Travel
from agc.control.by_unit import as_array
from agc.control.decision import Decision
from agc.formats.history_csv import AreaHistory
from agc.model.arrays import Floats
from agc.model.record import Samples
from agc.model.system import System
from agc.model.terms_history import TermsHistory
from agc.service.history import History
from agc.store.entries import pack, unpack

log = structlog.get_logger()

_BATCH = 60
"""Cycles that are scored together, unless the scores are asked for sooner."""
_LONGEST_WAIT_S = 300.0
"""A wall clock that steps back by less is waited for, which keeps the scores and the history."""


class Scorekeeper:
    def __init__(self, system: System, name: str) -> None:
        self._name, self.units = name, system.units_in(name)
        self.unit_names = [unit.name for unit in self.units]
        self._nominal_hz = system.nominal_hz
        self._has_stated_contingency = system.area(name).contingency_mw is not None
        self.terms = system.terms(name)
        self.restart()

    def restart(self) -> None:
        """For a clock that has gone back: two runs over the same minutes have no one score."""
        self.terms_history = TermsHistory(self.terms)
        self._card = Scorecard(self.terms, kept=1)
        self._stored_rows: dict[float, list[float]] = {}
        """By time, the samples that were stored after the scores were last saved."""
        self._unscored: list[list[float]] = []
        self.last_ts = -math.inf
        self.travel = Travel(self.units, self.terms.scoring)
        self.history = History(self.unit_names, self.terms.scan_s)

    def save(self) -> dict[str, Any]:
        """State directories hold these keys, so they may gain others but never change."""
        return {
            **self.terms_history.save(),
            "card": self.card().save(),
            "last_ts": self.last_ts,
            "units": self.unit_names,
            "travel": pack(self.travel.save()),
            "blocks": [(count, pack(totals)) for count, totals in self.history.outline()],
        }

    def load(self, saved: dict[str, Any], rows: Floats | None) -> None:
        """`rows` are the latest of the history. Units are matched by name."""
        places = {name: place for place, name in enumerate(saved["units"])}
        columns = np.array([places.get(name, -1) for name in self.unit_names])

        def by_unit(packed: bytes) -> Floats:
            return np.where(
                columns < 0, np.nan, unpack(packed).reshape(-1, len(places))[:, columns]
            )

        self.restart()
        self.last_ts = saved["last_ts"]
        if rows is not None:
            self._stored_rows = {row[0]: row for row in rows[rows[:, 0] > self.last_ts].tolist()}
        history = TermsHistory.load(saved)
        if self._stored_rows and history.known_from_ts is None:
            history = history.with_sample(min(self._stored_rows))
        self.terms_history = history.then(self.terms, max(self._stored_rows, default=self.last_ts))
        self._card = Scorecard(self.terms_history.at(self.last_ts), kept=1)
        self._card.load(saved["card"])
        self.travel.load(by_unit(saved["travel"]))
        outline = [(count, np.nan_to_num(by_unit(totals))) for count, totals in saved["blocks"]]
        rows = self.history.rows() if rows is None else rows[rows[:, 0] <= self.last_ts]
        self.history.refill(outline, rows, self.travel.totals)

    def catch_up(self, decision: Decision) -> None:
        """With a cycle that was recorded, and may have come after the scores were saved.

        The decision was made again under the present system file, whose bias may be another. So the
        sample that was stored at the time is preferred to one made from the decision.
        """
        if decision.ts <= self.last_ts:
            return
        row = self._sample(decision)
        self._keep(self._stored_rows.pop(decision.ts, row))

    def add(self, decision: Decision) -> list[float] | None:
        """Returns the sample, if the cycle gives one."""
        if decision.ts < self.last_ts - _LONGEST_WAIT_S:
            log.warning("the clock went back: scores and history start again", area=self._name)
            self.restart()
        if decision.ts <= self.last_ts:
            return None
        self._stored_rows.clear()  # Catching up is over.
        self.terms_history = self.terms_history.with_sample(decision.ts)
        row = self._sample(decision)
        self._keep(row)
        return row

    def card(self) -> Scorecard:
        """Up to the latest cycle."""
        rows, self._unscored = self._unscored, []
        for span in self.terms_history.split(Samples.from_rows(rows)):
            self._card.add_span(span)
        return self._card

    def area_history(self) -> AreaHistory:
        """The samples in memory, with all that a report needs to score them."""
        pieces = self.history.samples()
        first_ts = next((piece.ts[0] for piece in pieces if len(piece)), math.inf)
        former = self.terms_history.since(first_ts).former
        return AreaHistory(self.terms, self.history.units(), pieces, former)

    def _sample(self, decision: Decision) -> list[float]:
        """A row of `Samples`. Making it also adds the cycle's setpoints to the units' travel."""
        figures = (
            decision.ts,
            None if decision.doubtful else decision.reporting_ace_mw,
            decision.frequency_hz,
            decision.scheduled_frequency_hz or self._nominal_hz,
            _lost_output_mw(decision),
            self._largest_loss_mw(decision),
            decision.cost_per_h,
            *self.travel.add(as_array(decision.setpoints_mw, self.unit_names)),
        )
        return [math.nan if each is None else each for each in figures]

    def _keep(self, row: list[float]) -> None:
        self.last_ts = row[0]
        self.history.append(row, self.travel.totals)
        self._unscored.append(row)
        if len(self._unscored) >= _BATCH:
            self.card()

    def _largest_loss_mw(self, decision: Decision) -> float | None:
        """The system file's figure, or else the largest output of any unit.

        The reserve monitor's contingency is the unit with the most output and reserve together.
        That need not be the largest output, whose loss would then seem too large to be reportable.
        """
        if self._has_stated_contingency or decision.contingency_mw is None:
            return decision.contingency_mw
        outputs_mw = as_array(decision.outputs_mw, self.unit_names)
        return float(np.fmax.reduce(outputs_mw, initial=decision.contingency_mw))


def _lost_output_mw(decision: Decision) -> float:
    """Of the units that tripped in this cycle, without what their auxiliaries go on to draw."""
    lost_mw = 0.0
    for name, fall_mw in decision.tripped_mw.items():
        drawn_mw = max(-decision.outputs_mw.get(name, 0.0), 0.0)
        lost_mw += max(fall_mw - drawn_mw, 0.0)
    return lost_mw
