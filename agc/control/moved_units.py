"""When a new system file moves a unit to another area, its part of the snapshot goes with it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from agc.control.snapshot import AreaSnapshot
from agc.model.system import System

_BY_UNIT = (
    "unit_modes",
    "unit_limits_mw",
    "charges_pct",
    "charge_gauges",
    "setpoints_mw",
    "fleet.readings_mw",
    "fleet.exceptions",
    "fleet.trips",
    "fleet.weather",
    "tracking.units",
    "meter_offsets.units",
    "plans.switched_ts",
    "plans.sequence.units",
    "plans.sequence.stop_advised_ts",
)
"""The paths to those of a snapshot's tables that go by the name of a unit."""
_LISTS_BY_UNIT: dict[str, Callable[[Any], str]] = {
    "fuel_prices": lambda order: order.unit,
    "substitutes": lambda order: order.point.removeprefix("unit/"),
    "acknowledged": lambda alarm: alarm[1],
}


def moved_units(
    snapshots: Mapping[str, AreaSnapshot], system: System
) -> dict[tuple[str, str], set[str]]:
    """The names of the units, by the area that had them and the area that has them now."""
    areas = {unit.name: unit.area for unit in system.units}
    moves: dict[tuple[str, str], set[str]] = {}
    for old, snapshot in snapshots.items():
        names = {order.unit for order in snapshot.fuel_prices}
        names.update(*(_at(snapshot, path) for path in _BY_UNIT))
        for name in names:
            if areas.get(name, old) != old:
                moves.setdefault((old, areas[name]), set()).add(name)
    return moves


def move_units(
    names: set[str], source: AreaSnapshot, target: AreaSnapshot
) -> tuple[AreaSnapshot, AreaSnapshot]:
    """Both snapshots, after those units have left the first for the second."""
    for path in _BY_UNIT:
        table = _at(source, path)
        leaving = {name: each for name, each in table.items() if name in names}
        source = _with(source, path, {n: each for n, each in table.items() if n not in names})
        target = _with(target, path, leaving | _at(target, path))

    for path, unit_of in _LISTS_BY_UNIT.items():
        items = _at(source, path)
        leaving_items = tuple(each for each in items if unit_of(each) in names)
        source = _with(source, path, tuple(each for each in items if each not in leaving_items))
        target = _with(target, path, tuple(dict.fromkeys([*leaving_items, *_at(target, path)])))
    return source, target


def _at(record: Any, path: str) -> Any:
    for field in path.split("."):
        record = getattr(record, field)
    return record


def _with(record: Any, path: str, value: object) -> Any:
    field, _, rest = path.partition(".")
    return replace(record, **{field: _with(getattr(record, field), rest, value) if rest else value})
