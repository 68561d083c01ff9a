"""The `[[event]]` tables of a scenario file."""

import math
from collections.abc import Sequence

from agc.control.scan import Measures, Point, transfer_point
from agc.errors import suggest
from agc.formats.toml_table import Table
from agc.model.system import OUTSIDE, System
from simulator.scenario import Action, Event, MeterFailure, MeterFault

_METER_FAULT = "meter_fault"


def read_events(
    tables: Sequence[Table], system: System
) -> tuple[tuple[Event, ...], tuple[MeterFault, ...]]:
    events, faults = [], []
    kinds = [*Action, _METER_FAULT]
    for table in tables:
        at_s, kind = table.number("at_s", least=0), table.text("kind").strip().casefold()
        if kind == _METER_FAULT:
            faults.append(_read_meter_fault(table, at_s, system))
        elif kind in kinds:
            events.append(_read_event(table, at_s, Action(kind), system))
        elif kind:
            table.fault("kind", f'kind cannot be "{kind}"', suggest(kind, kinds))
    return tuple(events), tuple(faults)


def _read_event(table: Table, at_s: float, action: Action, system: System) -> Event:
    if action is Action.LOAD_STEP and "bus" in table:
        return _read_bus_step(table, at_s, system)
    if action is Action.LOAD_STEP:
        table.allow("at_s", "kind", "area", "mw", "pct")
        if ("mw" in table) == ("pct" in table):
            table.fault(None, "a load step needs exactly one size", "give mw or pct")
        size = table.number("mw", 0.0), table.number("pct", 0.0)
        return Event(at_s, action, _read_area(table, system), *size)
    key = action.partition("_")[0]
    table.allow("at_s", "kind", key)
    if key == "branch" and not system.network:
        table.fault("kind", "the system has no network", "trip a tie, or give the system a network")
        return Event(at_s, action, "")
    names = {
        "unit": [unit.name for unit in system.units],
        "tie": [tie.name for tie in system.ties],
        "branch": list(system.network.branches.names if system.network else ()),
    }
    return Event(at_s, action, table.reference(key, names[key], key))


def _read_bus_step(table: Table, at_s: float, system: System) -> Event:
    table.allow("at_s", "kind", "bus", "mw")
    bus, area = str(table.whole_number("bus")), OUTSIDE
    if system.network and bus in system.network.buses.index:
        area = str(system.network.buses.area[system.network.buses.index[bus]])
    if area == OUTSIDE:
        table.fault(
            "bus", f"no area has a bus {table.raw('bus')}", "give a bus of the network, or an area"
        )
    return Event(at_s, Action.LOAD_STEP, area, table.number("mw"), bus=bus)


def _read_area(table: Table, system: System) -> str:
    names = [area.name for area in system.areas]
    if len(names) == 1 and "area" not in table:
        return names[0]
    return table.reference("area", names, "area")


def _read_meter_fault(table: Table, at_s: float, system: System) -> MeterFault:
    table.allow("at_s", "kind", "area", "point", "fault", "duration_s", "offset", "factor")
    area = _read_area(table, system)
    point = Point(Measures.FREQUENCY, "")
    if area:
        points = [
            *(Point(Measures.FREQUENCY, name) for name in system.area(area).frequency_meters),
            *(Point(Measures.TIE, name) for tie in system.ties_of(area) for name in tie.meters),
            *map(transfer_point, system.transfers_of(area)),
            *(Point(Measures.UNIT, unit.name) for unit in system.units_in(area)),
        ]
        by_path = {f"{each.measures}/{each.name}": each for each in points}
        point = by_path.get(table.reference("point", by_path, f"point in {area} called"), point)
    failure = table.choice("fault", MeterFailure, MeterFailure.DEAD)
    for key in (MeterFailure.OFFSET, MeterFailure.FACTOR):
        if failure is not key and key in table:
            table.fault(key.value, f"a {failure} meter has no {key}", f'add fault = "{key}"')
    factor = table.number("factor") if failure is MeterFailure.FACTOR else 1.0
    offset = table.number("offset") if failure is MeterFailure.OFFSET else 0.0
    duration_s = table.number("duration_s", math.inf, above=0)
    return MeterFault(at_s, duration_s, area, point, failure, offset, factor)
