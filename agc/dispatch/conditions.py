"""What a caller may say of the units for one allocation: which are off, limits, a ramp window."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from agc.dispatch.fleet import Fleet
from agc.errors import Findings, suggest
from agc.model.arrays import Floats


class Conditions(NamedTuple):
    limits_mw: tuple[Floats, Floats]
    reach_mw: tuple[Floats, Floats] | None
    offline: set[str]


def read_conditions(
    fleet: Fleet,
    findings: Findings,
    offline: Iterable[str] | None = None,
    limits_mw: Mapping[str, tuple[float | None, float | None]] | None = None,
    from_mw: Mapping[str, float] | None = None,
    within_s: float | None = None,
) -> Conditions:
    """Raises its faults together with any already in `findings`."""
    limits_mw, from_mw = limits_mw or {}, from_mw or {}
    offline = {offline} if isinstance(offline, str) else set(offline or ())
    index = {unit.name: number for number, unit in enumerate(fleet.units)}
    for place, names in (("offline", offline), ("limits_mw", limits_mw), ("from_mw", from_mw)):
        for name in sorted(set(names) - index.keys(), key=str):
            findings.fault(place, f'there is no unit "{name}"', suggest(str(name), index))
    if within_s is not None:
        check_number("within_s", within_s, 0, findings)
    for name in from_mw.keys() & index.keys():
        unit = fleet.units[index[name]]
        check_number(
            "from_mw",
            from_mw[name],
            min(unit.min_mw, 0) - unit.rating_mw,
            findings,
            2 * unit.rating_mw,
        )
    if bool(from_mw) != (within_s is not None):
        findings.fault(
            "within_s", "a ramp window needs both a start and a time", "give both or neither"
        )
    findings.raise_faults()

    live_mw = _live_limits_mw(
        fleet, {index[name]: pair for name, pair in limits_mw.items()}, findings
    )
    stopped = [index[name] for name in offline]
    live_mw[0][stopped] = live_mw[1][stopped] = 0.0
    starts_mw = {index[name]: mw for name, mw in from_mw.items() if name not in offline}
    reach_mw = _reach_mw(fleet, starts_mw, within_s) if within_s is not None else None
    return Conditions(live_mw, reach_mw, offline)


def check_number(
    place: str, value: Any, least: float, findings: Findings, most: float = math.inf
) -> None:
    if not isinstance(value, numbers.Real):
        findings.fault(place, f"it is a {type(value).__name__}", "give a number")
    elif not (abs(float(value)) < 1e15 and least <= float(value) <= most):
        remedy = "give a finite number" + (f", at least {least:g}" if least > -math.inf else "")
        findings.fault(
            place, f"it is {value}", remedy + (f", at most {most:g}" if most < math.inf else "")
        )


def _is_pair_of_limits(pair: Any) -> bool:
    return np.shape(pair) == (2,) and all(
        mw is None or (isinstance(mw, numbers.Real) and not math.isnan(mw)) for mw in pair
    )


def _live_limits_mw(
    fleet: Fleet, given: Mapping[int, tuple[float | None, float | None]], findings: Findings
) -> tuple[Floats, Floats]:
    low_mw, high_mw = fleet.min_mw.copy(), fleet.max_mw.copy()
    for number, pair in given.items():
        unit = fleet.units[number]
        limits_mw = unit.live_limits_mw(*pair) if _is_pair_of_limits(pair) else None
        if limits_mw is None:
            remedy = f"give a low and a high, near {unit.min_mw:g} to {unit.max_mw:g} MW"
            findings.fault("limits_mw", f"the limits of {unit.name} are impossible", remedy)
        else:
            low_mw[number], high_mw[number] = limits_mw
    findings.raise_faults()
    return low_mw, high_mw


def _reach_mw(
    fleet: Fleet, starts_mw: Mapping[int, float], within_s: float
) -> tuple[Floats, Floats]:
    low_mw, high_mw = np.full((2, len(fleet.units)), [[-math.inf], [math.inf]])
    for number, start_mw in starts_mw.items():
        ramp_mw = fleet.units[number].ramp_mw_per_min * within_s / 60
        low_mw[number], high_mw[number] = start_mw - ramp_mw, start_mw + ramp_mw
    return low_mw, high_mw
