"""The public Python functions. `agc` exports them."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from agc.dispatch.allocate import allocate
from agc.dispatch.conditions import check_number, read_conditions
from agc.dispatch.result import Dispatch, describe
from agc.dispatch.scope import scope_of
from agc.errors import Fault, Findings, InputError
from agc.formats import load
from agc.formats.system_toml import read_system_mapping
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
    check_number("load_mw", load_mw, -math.inf, findings)
    if reserve_mw is not None:
        check_number("reserve_mw", reserve_mw, 0, findings)
    fleet = scope.fleet
    live_mw, reach_mw, offline = read_conditions(
        fleet, findings, offline, limits_mw, from_mw, within_s
    )
    reserve_mw = scope.reserve_mw if reserve_mw is None else reserve_mw
    problem = fleet.problem(float(load_mw), live_mw, scope.losses, reserve_mw, reach_mw)
    return describe(fleet, problem, allocate(fleet, problem), live_mw, offline)
