"""The public Python functions. `agc` exports them."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.dispatch.result import Dispatch, describe
from agc.dispatch.scope import scope_of
from agc.errors import Findings, suggest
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
    offline: Iterable[str] = (),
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
    scope, findings = scope_of(system, objective, area), Findings()
    fleet, limits_mw, from_mw = scope.fleet, limits_mw or {}, from_mw or {}
    offline = {offline} if isinstance(offline, str) else set(offline)
    index = {unit.name: number for number, unit in enumerate(fleet.units)}
    for place, names in (("offline", offline), ("limits_mw", limits_mw), ("from_mw", from_mw)):
        for name in sorted(set(names) - index.keys()):
            findings.fault(place, f'there is no unit "{name}"', suggest(name, index))
    _check_number("load_mw", load_mw, -math.inf, findings)
    _check_number("within_s", within_s, 0, findings)
    _check_number("reserve_mw", reserve_mw, 0, findings)
    for mw in from_mw.values():
        _check_number("from_mw", mw, -math.inf, findings)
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


def _check_number(place: str, value: float | None, least: float, findings: Findings) -> None:
    if value is not None and not (abs(value) < 1e15 and value >= least):
        remedy = "give a finite number" + (f", at least {least:g}" if least > -math.inf else "")
        findings.fault(place, f"it is {value:g}", remedy)


def _live_limits_mw(
    fleet: Fleet, given: Mapping[int, tuple[float | None, float | None]], findings: Findings
) -> tuple[Floats, Floats]:
    low_mw, high_mw = fleet.min_mw.copy(), fleet.max_mw.copy()
    for number, pair in given.items():
        unit = fleet.units[number]
        limits_mw = unit.live_limits_mw(*pair)
        if limits_mw is None or any(mw is not None and math.isnan(mw) for mw in pair):
            remedy = f"give the lower first, near {unit.min_mw:g} to {unit.max_mw:g} MW"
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
