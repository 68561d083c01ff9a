"""The bus, generator and branch tables of a MATPOWER case, checked for what all uses need."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agc.errors import Findings, listing
from agc.formats.matlab import Workspace, read_workspace
from agc.model.arrays import Flags, Floats

BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, _, _, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, QMAX, QMIN, VG, _, GEN_STATUS, PMAX, PMIN, PC1, PC2 = range(12)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, _, _, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4

# The least width of each table, and the columns in which Inf means nothing.
_SHAPES = {
    "bus": (13, [BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA]),
    "gen": (10, [GEN_BUS, PG, QG, VG, GEN_STATUS]),
    "branch": (11, [F_BUS, T_BUS, BR_R, BR_X, BR_B, TAP, SHIFT, BR_STATUS]),
}
_UNDERSTOOD = {*_SHAPES, "gencost", "baseMVA", "areas"}


@dataclass(frozen=True)
class Case:
    workspace: Workspace
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats

    def is_connected(self, numbers: Floats) -> Flags:
        """Whether these buses are in service."""
        return np.isin(numbers, self.bus[self.bus[:, BUS_TYPE] != ISOLATED, BUS_I])

    def generator_rows(self) -> list[int]:
        in_service = (self.gen[:, GEN_STATUS] > 0) & self.is_connected(self.gen[:, GEN_BUS])
        return [int(row) for row in np.flatnonzero(in_service)]


def read_tables(path: Path, findings: Findings) -> Case:
    workspace = read_workspace(path, findings)
    base_mva = workspace.get("baseMVA")
    if not (isinstance(base_mva, np.ndarray) and base_mva.size == 1 and 0 < base_mva < math.inf):
        findings.fault(str(path), "no positive mpc.baseMVA", "add mpc.baseMVA = 100;")
    tables = [_read_table(workspace, name, findings) for name in _SHAPES]
    findings.raise_faults()
    case = Case(workspace, float(base_mva.item()), *tables)
    _check_buses(case, findings)
    _announce_other_tables(workspace, findings)
    return case


def _read_table(workspace: Workspace, name: str, findings: Findings) -> Floats:
    table, (width, finite) = workspace.get(name), _SHAPES[name]
    if not (isinstance(table, np.ndarray) and table.ndim == 2):
        findings.fault(str(workspace.path), f"no table mpc.{name}", "give a version 2 case")
    elif table.size and table.shape[1] < width:
        cause = f"mpc.{name} has {table.shape[1]} columns"
        findings.fault(workspace.place(name, 0), cause, f"give at least {width}")
    elif table.size:
        bad = np.isnan(table[:, :width]).any(axis=1) | np.isinf(table[:, finite]).any(axis=1)
        for row in np.flatnonzero(bad).tolist():
            cause = f"this row of mpc.{name} holds NaN or a misplaced Inf"
            findings.fault(workspace.place(name, row), cause, "give finite numbers")
        return table
    return np.empty((0, width))


def _check_buses(case: Case, findings: Findings) -> None:
    place, seen = case.workspace.place, set()
    for row, (number, kind) in enumerate(case.bus[:, :2].tolist()):
        if number in seen or not number.is_integer():
            trouble = "appears twice" if number in seen else "has no whole number"
            findings.fault(place("bus", row), f"bus {number:.12g} {trouble}", "renumber it")
        if kind not in (PQ, PV, REFERENCE, ISOLATED):
            remedy = "use 1 (load), 2 (generator), 3 (reference) or 4 (isolated)"
            findings.fault(place("bus", row), f"bus {number:.12g} has type {kind:g}", remedy)
        if case.bus[row, VMIN] > case.bus[row, VMAX] and kind != ISOLATED:
            findings.fault(
                place("bus", row), f"bus {number:.12g} has Vmin above Vmax", "correct either"
            )
        seen.add(number)
    for name, ends in (("gen", case.gen[:, :1]), ("branch", case.branch[:, :2])):
        for row, column in np.argwhere(~np.isin(ends, case.bus[:, BUS_I])).tolist():
            cause = f"there is no bus {ends[row, column]:.12g}"
            findings.fault(place(name, row), cause, "use a bus of mpc.bus")


def _announce_other_tables(workspace: Workspace, findings: Findings) -> None:
    prefix = workspace.result + "."
    others = [
        name.removeprefix(prefix)
        for name, value in workspace.variables.items()
        if name.startswith(prefix) and isinstance(value, np.ndarray) and value.size > 1
    ]
    if any("dc" in name for name in others):
        findings.note("DC lines are not modelled")
    if rest := [name for name in others if name not in _UNDERSTOOD and "dc" not in name]:
        findings.note(f"these tables are not modelled: {listing(rest)}")
