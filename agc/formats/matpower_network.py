"""A MATPOWER case as a network."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from agc.errors import Findings, listing
from agc.formats import matpower_tables as column
from agc.formats.matpower_costs import read_cost
from agc.formats.matpower_tables import Case, read_tables
from agc.model.arrays import Floats, Indices
from agc.model.network import Branches, Buses, Generators, Network


def read_network(path: Path, *, costs: bool) -> Network:
    """Without `costs`, a fault in the cost table does not matter."""
    return open_case(path, costs=costs)[1]


def open_case(path: Path, *, costs: bool) -> tuple[Case, Network]:
    findings = Findings()
    case = read_tables(path, findings)
    network = _network(case, findings, costs)
    findings.raise_faults()
    return case, replace(network, notes=tuple(findings.notes))


def _network(case: Case, findings: Findings, costs: bool) -> Network:
    bus = case.bus[case.bus[:, column.BUS_TYPE] != column.ISOLATED]
    if isolated := len(case.bus) - len(bus):
        findings.note(f"leaving out isolated buses: {isolated}")
    generators = _generators(case, bus[:, column.BUS_I], costs, findings)
    branches = _branches(case, bus[:, column.BUS_I], findings)
    network = Network(case.workspace.path.stem, case.base_mva, _buses(bus), generators, branches)
    at_odds = network.setpoints_pu()[generators.bus] != generators.setpoint_pu
    if names := [network.buses.names[bus] for bus in np.unique(generators.bus[at_odds])]:
        findings.note(f"voltage setpoints differ at bus {listing(names)}: taking the last unit's")
    return network


def _buses(bus: Floats) -> Buses:
    return Buses(
        names=tuple(f"{number:.0f}" for number in bus[:, column.BUS_I].tolist()),
        area=np.array([f"{number:.0f}" for number in bus[:, column.BUS_AREA].tolist()], dtype=str),
        load_mva=bus[:, column.PD] + 1j * bus[:, column.QD],
        shunt_mva=bus[:, column.GS] + 1j * bus[:, column.BS],
        vm_pu=np.where(bus[:, column.VM] > 0, bus[:, column.VM], 1.0),
        va_rad=np.radians(bus[:, column.VA]),
        min_pu=bus[:, column.VMIN],
        max_pu=bus[:, column.VMAX],
        regulated=bus[:, column.BUS_TYPE] != column.PQ,
        reference=bus[:, column.BUS_TYPE] == column.REFERENCE,
    )


def _generators(case: Case, numbers: Floats, costs: bool, findings: Findings) -> Generators:
    rows, workspace = case.generator_rows(), case.workspace
    gen = case.gen[rows]
    if idle := len(case.gen) - len(rows):
        findings.note(f"leaving out units that are not in service: {idle}")
    for row, values in zip(rows, gen.tolist(), strict=True):
        name, place = f"g{row + 1}", workspace.place("gen", row)
        for power, low, high in (("P", column.PMIN, column.PMAX), ("Q", column.QMIN, column.QMAX)):
            if values[low] > values[high]:
                cause = f"{name} has {power}min {values[low]:g} above {power}max {values[high]:g}"
                findings.fault(place, cause, "correct either")
        if values[column.VG] <= 0:
            cause = f"{name} has the voltage setpoint {values[column.VG]:g}"
            findings.fault(place, cause, "give it in per unit, near 1")
    if gen.shape[1] > column.PC2 and (gen[:, column.PC1] != gen[:, column.PC2]).any():
        findings.note("capability curves are not modelled: reactive limits are Qmin and Qmax")

    table = workspace.get("gencost") if costs else None
    reactive = np.ndim(table) == 2 and len(table) == 2 * len(case.gen)  # type: ignore[arg-type]
    return Generators(
        names=tuple(f"g{row + 1}" for row in rows),
        bus=_positions(gen[:, column.GEN_BUS], numbers),
        output_mva=gen[:, column.PG] + 1j * gen[:, column.QG],
        setpoint_pu=gen[:, column.VG],
        min_mw=gen[:, column.PMIN],
        max_mw=gen[:, column.PMAX],
        min_mvar=gen[:, column.QMIN],
        max_mvar=gen[:, column.QMAX],
        online=np.ones(len(rows), dtype=bool),
        cost=tuple(
            None if table is None else read_cost(workspace, row, f"g{row + 1}", findings)
            for row in rows
        ),
        reactive_cost=tuple(
            read_cost(workspace, len(case.gen) + row, f"g{row + 1}", findings) if reactive else None
            for row in rows
        ),
    )


def _branches(case: Case, numbers: Floats, findings: Findings) -> Branches:
    table = case.branch
    joined = case.is_connected(table[:, :2]).all(axis=1)
    closed = table[:, column.BR_STATUS] > 0
    shorted = (table[:, column.BR_R] == 0) & (table[:, column.BR_X] == 0)
    looped = table[:, column.F_BUS] == table[:, column.T_BUS]
    for row in np.flatnonzero(joined & closed & (shorted | looped)).tolist():
        name = "branch {:.0f}-{:.0f}".format(*table[row, :2])
        place = case.workspace.place("branch", row)
        if looped[row]:
            findings.fault(place, f"{name} joins a bus to itself", "correct an end or remove it")
        else:
            findings.fault(place, f"{name} has r = x = 0", "give it a reactance or merge the buses")

    for what, index in (("tap", column.TAP), ("rating", column.RATE_A)):
        for row in np.flatnonzero(joined & closed & (table[:, index] < 0)).tolist():
            cause = "branch {:.0f}-{:.0f} has a negative ".format(*table[row, :2]) + what
            findings.fault(case.workspace.place("branch", row), cause, "give 0 for none")

    branch = table[joined & ~shorted & ~looped]
    tap, rating_mva = branch[:, column.TAP], branch[:, column.RATE_A]
    min_rad, max_rad = _angle_limits_rad(branch)
    return Branches(
        names=_branch_names(branch),
        start=_positions(branch[:, column.F_BUS], numbers),
        end=_positions(branch[:, column.T_BUS], numbers),
        impedance_pu=branch[:, column.BR_R] + 1j * branch[:, column.BR_X],
        charging_pu=branch[:, column.BR_B],
        ratio=np.where(tap == 0, 1.0, tap) * np.exp(1j * np.radians(branch[:, column.SHIFT])),
        rating_mva=np.where(rating_mva > 0, rating_mva, np.inf),
        min_rad=min_rad,
        max_rad=max_rad,
        closed=branch[:, column.BR_STATUS] > 0,
    )


def _branch_names(branch: Floats) -> tuple[str, ...]:
    """By their buses. Parallel circuits are numbered, those in service first."""
    names = [f"{start:.0f}-{end:.0f}" for start, end in branch[:, :2].tolist()]
    circuits: Counter[str] = Counter()
    for row in np.argsort(branch[:, column.BR_STATUS] <= 0, kind="stable").tolist():
        circuits[names[row]] += 1
        if circuits[names[row]] > 1:
            names[row] += f".{circuits[names[row]]}"
    return tuple(names)


def _angle_limits_rad(branch: Floats) -> tuple[Floats, Floats]:
    """A whole turn means no limit, and so does a pair of zeros."""
    given = branch.shape[1] > column.ANGMAX
    low, high = branch[:, [column.ANGMIN, column.ANGMAX]].T if given else np.zeros((2, len(branch)))
    limited = (low != 0) | (high != 0)
    return (
        np.where(limited & (low > -360), np.radians(low), -np.inf),
        np.where(limited & (high < 360), np.radians(high), np.inf),
    )


def _positions(wanted: Floats, numbers: Floats) -> Indices:
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers, wanted, sorter=order)]
