"""The public Python functions. `agc` exports them."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.dispatch.result import Dispatch, describe
from agc.dispatch.scope import scope_of
from agc.errors import Fault, Findings, InputError, suggest
from agc.formats import load
from agc.formats.system_toml import read_system_mapping
from agc.model.arrays import Floats
from agc.model.system import System


def load_system(source: str | os.PathLike[str] | Mapping[str, Any]) -> System:
    """Read a TOML system file, a MATPOWER case, a shipped example, or a dict shaped like the TOML.

    Raises `InputError` with every fault. `notes` on the result lists what was assumed.
    """
    return read_system_mapping(source) if isinstance(source, Mapping) else load.load_system(source)


def economic_dispatch(
    system: System,
    load_mw: float,
    *,
    objective: str | None = None,
    area: str | None = None,
    offline: Iterable[str] | None = None,
    limits_mw: Mapping[str, tuple[float | None, float | None]] | None = None,
    from_mw: Mapping[str, float] | None = None,
    within_s: float | None = None,
    reserve_mw: float | None = None,
) -> Dispatch:
    """Share `load_mw` and the losses among the units of one area, or of all as if on one bus.

    `objective` is "cost" or "efficiency". `limits_mw` narrows units' limits, and units named in
    `from_mw` stay within `within_s` of ramping from there. `objective` and `reserve_mw` default to
    the system's. A load that cannot be met is no error: see `shortfall_mw` on the result.
    """
    if not isinstance(system, System):
        raise InputError(Fault("system", "it is not a System", "pass what load_system returns"))
    scope, findings = scope_of(system, objective, None if area is None else str(area)), Findings()
    fleet, limits_mw, from_mw = scope.fleet, limits_mw or {}, from_mw or {}
    offline = {offline} if isinstance(offline, str) else set(offline or ())
    index = {unit.name: number for number, unit in enumerate(fleet.units)}
    for place, names in (("offline", offline), ("limits_mw", limits_mw), ("from_mw", from_mw)):
        for name in sorted(set(names) - index.keys(), key=str):
            findings.fault(place, f'there is no unit "{name}"', suggest(str(name), index))
    _check_number("load_mw", load_mw, -math.inf, findings)
    for place, value in (("within_s", within_s), ("reserve_mw", reserve_mw)):
        if value is not None:
            _check_number(place, value, 0, findings)
    for name in from_mw.keys() & index.keys():
        unit = fleet.units[index[name]]
        _check_number(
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
    reserve_mw = scope.reserve_mw if reserve_mw is None else reserve_mw
    problem = fleet.problem(float(load_mw), live_mw, scope.losses, reserve_mw, reach_mw)
    return describe(fleet, problem, allocate(fleet, problem), live_mw, offline)


def _check_number(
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
