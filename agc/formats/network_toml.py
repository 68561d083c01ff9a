"""A system file's `network`: which buses are whose, where units stand, and what each tie is."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from agc.errors import Findings, listing, suggest
from agc.formats.matpower import ties_of
from agc.formats.matpower_network import open_case
from agc.formats.matpower_tables import Case
from agc.formats.toml_table import Table
from agc.model.arrays import Names
from agc.model.network import Generators, Network
from agc.model.system import OUTSIDE, Tie, Unit


def open_network(top: Table, folder: Path, findings: Findings) -> tuple[Case, Network] | None:
    if not (name := top.text("network", "")):
        return None
    if not (folder / name).is_file():
        top.fault("network", f'there is no file "{name}"', "give its path from this file")
        return None
    with findings.gathering():
        case, network = open_case(folder / name, costs="unit" not in top)
        findings.notes += network.notes
        return case, network
    return None


def fit_network(
    network: Network, top: Table, units: tuple[Unit, ...], ties: tuple[Tie, ...], findings: Findings
) -> tuple[Network, tuple[Unit, ...], tuple[Tie, ...]]:
    """Units that come from the case, and stand in none of the file's areas, are left out."""
    area_tables, unit_tables, tie_tables = map(top.tables, ("area", "unit", "tie"))
    buses = (
        _unit_buses(network, units, unit_tables) if unit_tables else network.generators.bus.tolist()
    )
    if -1 in buses or not all(unit.area for unit in units) or not units:
        return network, units, ties
    owners = network.buses.area
    if unit_tables:
        alone = len({unit.area for unit in units}) == 1 and not ties
        places = [(unit.area, bus) for unit, bus in zip(units, buses, strict=True)]
        owners = _bus_owners(network, area_tables, places, units[0].area if alone else OUTSIDE)
        for table, (area, bus) in zip(unit_tables, places, strict=True):
            if owners[bus] != area:
                cause = f"bus {network.buses.names[bus]} is in area {owners[bus]}"
                table.fault(
                    "bus", cause, "give each area's buses their own area number in the case"
                )
    elif area_tables:
        owners = _bus_owners(network, area_tables, (), OUTSIDE)
        kept = [
            (unit, bus) for unit, bus in zip(units, buses, strict=True) if owners[bus] != OUTSIDE
        ]
        units = tuple(replace(unit, area=str(owners[bus])) for unit, bus in kept)
        buses = [bus for _, bus in kept]
    if beyond := np.unique(network.buses.area[owners == OUTSIDE]).tolist():
        findings.note(f"taking area {listing(beyond)} of the case to be outside")
    network = _with_units(network, owners, units, buses, findings)
    if not all(tie.from_area and tie.to_area for tie in ties):
        return network, units, ties
    return network, units, _ties_on(network, ties, tie_tables, top)


def check_unused_keys(top: Table) -> None:
    """For a file with no network."""
    places = [(top, "monitored_branches"), (top, "voltage_advice_s")]
    for name, key in (("unit", "bus"), ("tie", "branches"), ("area", "case_areas")):
        places += [(table, key) for table in top.tables(name)]
    for table, key in places:
        if key in table:
            table.fault(key, f"{key} needs a network", 'add network = "case.m", or remove it')


def _unit_buses(network: Network, units: Sequence[Unit], tables: Sequence[Table]) -> list[int]:
    """-1 stands in for a fault."""
    by_name = dict(zip(network.generators.names, network.generators.bus.tolist(), strict=True))
    buses = []
    for unit, table in zip(units, tables, strict=True):
        if "bus" not in table:
            buses.append(by_name.get(unit.name, -1))
            if unit.name not in by_name:
                table.missing(
                    "bus", "add bus = <number>, or name the unit g1, g2, ... by its row of the case"
                )
        elif (number := table.whole_number("bus")) is None:
            buses.append(-1)
        else:
            buses.append(network.buses.index.get(str(number), -1))
            if buses[-1] < 0:
                table.fault(
                    "bus", f"the network has no bus {number} in service", "use one of mpc.bus"
                )
    return buses


def _bus_owners(
    network: Network, area_tables: Sequence[Table], units: Sequence[tuple[str, int]], default: str
) -> Names:
    """Each area of the case goes to the area that names it, or else to that of its units."""
    case_areas, owners = list(network.loads_mw()), dict[str, str]()
    for table in area_tables:
        name = str(table.raw("name"))
        listed = [f"{number:g}" for number in table.numbers("case_areas") or ()]
        for case_area in listed or [name] * (name in case_areas):
            if case_area not in case_areas:
                table.fault(
                    "case_areas",
                    f"the case has no area {case_area}",
                    suggest(case_area, case_areas),
                )
            elif owners.setdefault(case_area, name) != name:
                table.fault(
                    "case_areas", f"area {case_area} of the case is taken", "list each once"
                )
    rest = OUTSIDE if owners else default
    for area, bus in units:
        owners.setdefault(str(network.buses.area[bus]), area)
    return np.array([owners.get(area, rest) for area in network.buses.area.tolist()], dtype=str)


def _with_units(
    network: Network, owners: Names, units: Sequence[Unit], buses: Sequence[int], findings: Findings
) -> Network:
    """A unit takes the place of a generator at its bus. Those left over keep the case's output."""
    given, spare = network.generators, dict.fromkeys(range(len(network.generators.names)))
    by_name = {name: row for row, name in enumerate(given.names)}
    rows = [by_name.get(unit.name, -1) for unit in units]
    rows = [
        row if row >= 0 and given.bus[row] == bus else -1
        for row, bus in zip(rows, buses, strict=True)
    ]
    for row in rows:
        spare.pop(row, None)
    for index in [index for index, row in enumerate(rows) if row < 0]:
        rows[index] = next((row for row in spare if given.bus[row] == buses[index]), -1)
        spare.pop(rows[index], None)
    if inside := [given.names[row] for row in spare if owners[given.bus[row]] != OUTSIDE]:
        findings.note(
            f"no unit stands for {listing(inside)} of the case: assuming the case's output"
        )

    setpoints_pu, regulated = network.setpoints_pu(), network.buses.regulated.copy()
    table: dict[str, list[Any]] = {field.name: [] for field in fields(Generators)}
    for index, row in enumerate([*rows, *spare]):
        if row >= 0:
            values = {name: getattr(given, name)[row] for name in table}
        else:  # One that the case lacks runs at unity power factor.
            bus = buses[index]
            regulated[bus] &= not np.isnan(setpoints_pu[bus])
            values = dict.fromkeys(table, 0.0) | {"bus": bus, "online": True, "reactive_cost": None}
            values["setpoint_pu"] = np.nan_to_num(setpoints_pu[bus], nan=network.buses.vm_pu[bus])
        if index < len(units):
            unit = units[index]
            values |= {
                "names": unit.name,
                "min_mw": unit.min_mw,
                "max_mw": unit.max_mw,
                "cost": unit.cost,
            }
        else:
            mw = values["output_mva"].real
            name = values["names"] + " (case)" * any(unit.name == values["names"] for unit in units)
            values |= {
                "names": name,
                "min_mw": mw,
                "max_mw": mw,
                "cost": None,
                "reactive_cost": None,
            }
        for name, column in table.items():
            column.append(values[name])
    columns: dict[str, Any] = {
        name: tuple(column)
        if isinstance(kind := getattr(given, name), tuple)
        else np.array(column, dtype=kind.dtype)
        for name, column in table.items()
    }
    return replace(
        network,
        buses=replace(network.buses, area=owners, regulated=regulated),
        generators=Generators(**columns),
    )


def _ties_on(
    network: Network, ties: Sequence[Tie], tables: Sequence[Table], top: Table
) -> tuple[Tie, ...]:
    """Every branch between areas is part of one tie. With no [[tie]], each is a tie by itself."""
    free = {tie.name: tie for tie in ties_of(network)}
    if not ties:
        return tuple(free.values())
    pairs, fitted = [{tie.from_area, tie.to_area} for tie in ties], []
    for tie, table, pair in zip(ties, tables, pairs, strict=True):
        between = [name for name, each in free.items() if {each.from_area, each.to_area} == pair]
        alone = between if pairs.count(pair) == 1 else []
        names = table.texts("branches") or ([tie.name] if tie.name in between else alone)
        if not between:
            cause = f"the network has no branch left between {tie.from_area} and {tie.to_area}"
            table.fault(None, cause, "put the neighbour in the case, as buses of another area")
        elif not names:
            table.missing("branches", f"name its branches, among {listing(between)}")
        for name in set(names) - set(between) if between else ():
            table.fault(
                "branches", f'"{name}" is no free branch between its areas', suggest(name, between)
            )
        own = tuple(free.pop(name).branches[0] for name in dict.fromkeys(names) if name in between)
        fitted.append(
            replace(tie, branches=own, stiffness_mw_per_rad=network.stiffness_mw_per_rad(own))
        )
    if free:
        top.fault(
            "tie", f"branch {listing(free)} joins two areas and is in no tie", "add it to one"
        )
    return tuple(fitted)


def read_unmonitored(top: Table, network: Network) -> frozenset[int]:
    key, index = "monitored_branches", network.branches.index
    if (names := top.texts(key)) is None:
        return frozenset()
    for name in names:
        if name not in index:
            top.fault(key, f'there is no branch "{name}"', suggest(name, index))
        elif np.isinf(network.branches.rating_mva[index[name]]):
            top.fault(key, f"branch {name} has no rating", "give it a RATE_A in the case")
    return frozenset(index[name] for name in index.keys() - set(names))
