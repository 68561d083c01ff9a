"""An area as measured: its frequency, its interchange against its schedule, and its accounts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agc.control.accounts import Accounts
from agc.control.ace import area_control_error_mw
from agc.control.aim import Aim
from agc.control.regulation.contract import Balance
from agc.control.scan import Alarm, Measures, Point, Scan, transfer_point
from agc.model.arrays import Flags, Floats
from agc.model.system import Mode, System

TIE_OVERLOAD = 1.05
"""A pool may schedule a tie to its limit, and regulation swings about that."""
BLIND_S = 1800.0
"""BAL-005 has an area report when it has been this long without ACE."""


class Observer:
    def __init__(self, system: System, area: str) -> None:
        self._nominal_hz, self._area = system.nominal_hz, system.area(area)
        self._meters = [Point(Measures.FREQUENCY, name) for name in self._area.frequency_meters]
        self._ties = [Point(Measures.TIE, tie.name) for tie in system.ties_of(area)]
        self._limits_mw = [tie.limit_mw for tie in system.ties_of(area)]
        transfers = list(map(transfer_point, system.transfers_of(area)))
        self._actual = self._ties + [each for each in transfers if each.measures is Measures.TIE]
        self._dynamic = [each for each in transfers if each.measures is Measures.SCHEDULE]
        self.accounts = Accounts(system, area)
        self.mode, self.blind_s = self._area.mode, 0.0

    def observe(
        self, scan: Scan, own_schedule_mw: float, aim: Aim
    ) -> tuple[dict[str, Any], Balance | None]:
        """The figures of a `Decision`, which also enter the accounts, and ACE in its parts."""
        meter = next((scan.good[m] for m in self._meters if m in scan.good), None)
        frequency_hz = meter and meter.value
        scheduled_hz = self._nominal_hz + aim.frequency_offset_hz
        actual_mw, scheduled_mw = _total_mw(scan, self._actual), _total_mw(scan, self._dynamic)
        error_mw, accounts = None, self.accounts
        if actual_mw is not None:
            actual_mw -= aim.netting_mw
        if scheduled_mw is not None:
            scheduled_mw += own_schedule_mw + aim.transactions_mw + aim.economy_mw
            error_mw = None if actual_mw is None else actual_mw - scheduled_mw
        ended_hour = accounts.enter(
            scan.ts,
            scan.elapsed_s,
            frequency_hz,
            None if error_mw is None else actual_mw,
            scheduled_mw or 0.0,
        )
        error_hz = None if frequency_hz is None else frequency_hz - scheduled_hz
        ace_mw = area_control_error_mw(
            self.mode, self._area.bias_mw_per_tenth_hz, error_mw, error_hz
        )
        reporting_ace_mw = area_control_error_mw(
            Mode.TIE_LINE_BIAS, self._area.bias_mw_per_tenth_hz, error_mw, error_hz
        )
        self.blind_s = self.blind_s + scan.elapsed_s if ace_mw is None else 0.0
        balance = None
        if ace_mw is not None:
            bias_mw_per_hz = self._area.bias_mw_per_hz * (self.mode is not Mode.FLAT_TIE_LINE)
            regulated_mw = ace_mw - accounts.payback_mw
            ages_s = [scan.age_s(scan.good[tie]) for tie in self._actual if tie in scan.good]
            ages_s = ages_s or [scan.age_s(meter) if meter else 0.0]
            balance = Balance(
                regulated_mw,
                regulated_mw - bias_mw_per_hz * (error_hz or 0.0),
                bias_mw_per_hz,
                error_hz or 0.0,
                frequency_hz,
                actual_mw,
                sum(ages_s) / len(ages_s),
            )
        return {
            "ace_mw": ace_mw,
            "reporting_ace_mw": reporting_ace_mw,
            "mode": self.mode,
            "frequency_hz": frequency_hz,
            "scheduled_frequency_hz": scheduled_hz,
            "net_interchange_mw": actual_mw,
            "scheduled_interchange_mw": scheduled_mw,
            "tie_flows_mw": {t.name: scan.good[t].value for t in self._ties if t in scan.good},
            "economy_mw": aim.economy_mw,
            "netting_mw": aim.netting_mw,
            "payback_mw": accounts.payback_mw,
            "time_error_s": accounts.time_error_s,
            "inadvertent_on_peak_mwh": accounts.inadvertent_mwh[True],
            "inadvertent_off_peak_mwh": accounts.inadvertent_mwh[False],
            "ended_hour": ended_hour if self._ties else None,
        }, balance

    def ties(self, scan: Scan) -> tuple[Floats, Flags] | None:
        """The flow out on each real tie, and whether it is closed."""
        if not all(tie in scan.good for tie in self._ties):
            return None
        readings = [scan.good[tie] for tie in self._ties]
        return np.array([each.value for each in readings]), np.array(
            [each.online for each in readings], dtype=bool
        )

    def alarms(self, scan: Scan) -> Iterator[Alarm]:
        if self.blind_s > BLIND_S:
            name = self._area.name
            yield Alarm("ace_unknown", name, f"area {name} has had no ACE for over 30 minutes")
        for tie, limit_mw in zip(self._ties, self._limits_mw, strict=True):
            if (
                limit_mw
                and tie in scan.good
                and abs(scan.good[tie].value) > TIE_OVERLOAD * limit_mw
            ):
                text = f"{tie} carries {abs(scan.good[tie].value) / limit_mw:.0%} of its limit"
                yield Alarm("tie_overload", tie.name, text)

    def lacking(self, scan: Scan) -> list[str]:
        """Why there is no ACE."""
        vital = []
        if self.mode is not Mode.FLAT_TIE_LINE and not any(m in scan.good for m in self._meters):
            vital += self._meters
        if self.mode is not Mode.FLAT_FREQUENCY:
            vital += self._actual + self._dynamic
        return [scan.unusable[point].text for point in vital if point in scan.unusable]


def _total_mw(scan: Scan, points: list[Point]) -> float | None:
    if all(point in scan.good for point in points):
        return sum((scan.good[point].value for point in points), 0.0)
    return None
