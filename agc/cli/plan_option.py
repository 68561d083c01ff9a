"""`--plan`, and a plan in a file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from agc.errors import Fault, Findings, InputError, suggest
from agc.formats.json_file import read_json
from agc.model.plan import Plan
from agc.model.system import System
from agc.wire.payloads import BadPayload
from agc.wire.plans import plan_from

_REMEDY = "give what agc schedule --json wrote"
PlanOption = Annotated[
    Path | None,
    typer.Option(
        "--plan", metavar="FILE", envvar="AGC_PLAN", help="Follow what agc schedule --json wrote."
    ),
]


def read_plan(path: Path, area: str | None = None) -> Plan:
    """With an `area`, less what the file says is another's."""
    try:
        values: dict[str, Any] = read_json(path, Findings())
    except InputError as error:
        if not path.is_file():
            raise
        raise InputError(replace(error.faults[0], remedy=_REMEDY)) from None
    for key in ("units", "reservoirs"):
        if area and isinstance(parts := values.get(key), dict):
            values[key] = {
                name: own
                for name, own in parts.items()
                if not isinstance(own, dict) or own.get("area", area) == area
            }
    try:
        return replace(plan_from(values), rolling=False)
    except BadPayload as error:
        cause, _, remedy = str(error).partition("; ")
        raise InputError(Fault(str(path), cause, remedy or _REMEDY)) from None


def with_plan(system: System, path: Path | None) -> System:
    if path is None:
        return system
    plan, findings = read_plan(path), Findings()
    for given, parts, what in (
        (plan.units, system.units, "unit"),
        (plan.reservoirs, system.reservoirs, "reservoir"),
    ):
        known = [each.name for each in parts]
        for name in [] if any(area.remote for area in system.areas) else given.keys() - set(known):
            findings.fault(str(path), f'{system.name} has no {what} "{name}"', suggest(name, known))
    findings.raise_faults()
    return replace(system, plan=replace(system.plan, given=plan))
