"""The part of a system that one allocation covers: an area, or all of it as one bus."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from agc.dispatch.fleet import Fleet
from agc.errors import Findings, listing, suggest
from agc.model.losses import LossFormula
from agc.model.system import Objective, System


@dataclass(frozen=True)
class Scope:
    fleet: Fleet
    losses: LossFormula | None
    reserve_mw: float


_prepared: WeakKeyDictionary[System, dict[tuple[str, str | None], Scope]] = WeakKeyDictionary()


def scope_of(system: System, objective: str | None, area: str | None) -> Scope:
    """Prepared once for each system, since that takes far longer than an allocation."""
    scopes, key = _prepared.setdefault(system, {}), (objective or system.objective, area)
    if key not in scopes:
        scopes[key] = _prepare(system, *key)
    return scopes[key]


def _prepare(system: System, objective: str, area: str | None) -> Scope:
    findings, names = Findings(), [each.name for each in system.areas]
    if objective not in list(Objective):
        findings.fault("objective", f'it cannot be "{objective}"', suggest(objective, Objective))
    if area is not None and area not in names:
        findings.fault("area", f'there is no area "{area}"', suggest(area, names))
    findings.raise_faults()

    units, goal = system.units_in(area) if area else system.units, Objective(objective)
    if not units:
        findings.fault("area", f"area {area} has no units", "choose another")
    if lacking := [unit.name for unit in units if unit.kind.needs_curve and not unit.curve(goal)]:
        curve = "cost" if goal is Objective.COST else "conversion loss or heat rate"
        remedy = "add it, or choose the other objective"
        findings.fault(system.name, f"there is no {curve} for {listing(lacking)}", remedy)
    findings.raise_faults()
    reserve_mw = sum(each.spinning_reserve_mw for each in system.areas if area in (None, each.name))
    return Scope(Fleet(units, goal), system.losses_in(area) if area else system.losses, reserve_mw)
