"""The statements of a MATPOWER case: each is applied or refused, never skipped or executed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from agc.errors import Findings
from agc.formats.matlab_expression import Expression, NotUnderstood
from agc.formats.matlab_statements import STRING, Statement, split_statements
from agc.formats.text import read_text
from agc.model.arrays import Floats

# What MATPOWER's index functions return, in order: bus types first, then column numbers.
_INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}
_CONSTANTS = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
    "MU_SF MU_ST ANGMIN ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
}
"""The names that `define_constants` gives to the first of them."""
_ASSIGNMENT = re.compile(r"([^=]+?)\s*=(?!=)\s*(.*)", re.DOTALL)
_NAME = re.compile(r"[A-Za-z]\w*(?:\.\w+)*")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch)\b")


@dataclass
class Workspace:
    path: Path
    variables: dict[str, Any] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    result: str = "mpc"
    """The name of the struct that the case function returns."""

    def get(self, name: str) -> Any:
        return self.variables.get(f"{self.result}.{name}")

    def place(self, table: str, row: int) -> str:
        lines = self.row_lines.get(f"{self.result}.{table}", [])
        return f"{self.path}:{lines[row]}" if row < len(lines) else str(self.path)


def read_workspace(path: Path, findings: Findings) -> Workspace:
    workspace = Workspace(path)
    statements = (s for s in split_statements(read_text(path, findings)) if s.text)
    for statement in statements:
        try:
            _apply(statement, statements, workspace, findings)
        except NotUnderstood as error:
            findings.fault(
                f"{path}:{statement.line}",
                f"cannot read `{statement.text.splitlines()[0].strip()[:60]}` ({error})",
                "correct it, or write the case out as plain tables with MATPOWER's savecase",
            )
    findings.raise_faults()
    return workspace


def _apply(
    statement: Statement, rest: Iterator[Statement], workspace: Workspace, findings: Findings
) -> None:
    text, variables = statement.text, workspace.variables
    if not statement.closed:
        raise NotUnderstood("a bracket is never closed")
    if re.match(r"function\b", text):
        if not (header := re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", text)):
            raise NotUnderstood("only version 2 cases, which return one struct, are read")
        workspace.result = header[1]
    elif re.match(r"if\b", text):
        if Expression(text[2:], variables).scalar() == 0:
            _pass_over_block(rest)
    elif text in ("end", "endif", "endfunction"):
        pass
    elif text == "define_constants":
        for function, names in _CONSTANTS.items():
            _name_columns(function, names, variables)
    elif not (assignment := _ASSIGNMENT.fullmatch(text)):
        raise NotUnderstood("it is not an assignment")
    elif assignment[2] in _INDEX_FUNCTIONS:
        _name_columns(assignment[2], assignment[1], variables)
    elif _NAME.fullmatch(assignment[1]):
        variables[assignment[1]] = _value(
            statement, assignment[1], assignment[2], workspace, findings
        )
    else:
        table, cells = Expression(assignment[1], variables).target()
        value = Expression(assignment[2], variables).value()
        if value.size != 1 and value.shape != table[cells].shape:
            raise NotUnderstood("the two sides differ in size")
        table[cells] = value


def _name_columns(function: str, names: str, variables: dict[str, Any]) -> None:
    columns = np.array(_INDEX_FUNCTIONS[function], dtype=float)
    variables.update(zip(_NAME.findall(names), map(np.array, columns), strict=False))


def _pass_over_block(rest: Iterator[Statement]) -> None:
    depth = 1
    for statement in rest:
        if depth == 1 and statement.text.startswith("else"):
            raise NotUnderstood("else is not supported")
        depth += bool(_OPENS_BLOCK.match(statement.text)) - (statement.text in ("end", "endif"))
        if not depth:
            return
    raise NotUnderstood("its end is missing")


def _value(
    statement: Statement, name: str, text: str, workspace: Workspace, findings: Findings
) -> Floats | str | list[str]:
    if re.fullmatch(STRING, text):
        return _unquoted(text)
    if text.startswith("{") and text.endswith("}"):
        return [_unquoted(item) for item in re.findall(STRING, text)]
    if text.startswith("[") and text.endswith("]"):
        return _matrix(statement, name, workspace, findings)
    return np.array(Expression(text, workspace.variables).value())


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def _matrix(statement: Statement, name: str, workspace: Workspace, findings: Findings) -> Floats:
    lines = list(statement.lines)
    lines[0] = lines[0][0], lines[0][1].partition("[")[2]
    lines[-1] = lines[-1][0], lines[-1][1].rpartition("]")[0]
    rows: list[list[float]] = []
    row_lines = workspace.row_lines[name] = []
    causes: set[str] = set()
    for number, line in lines:
        for text in filter(str.strip, line.split(";")):
            place = f"{workspace.path}:{number}"
            try:
                row = _row(text, workspace)
            except NotUnderstood as error:
                if str(error) not in causes:  # One unknown name can stand in every row.
                    findings.fault(place, f"a row of {name} is not numeric ({error})", "correct it")
                causes.add(str(error))
                continue
            # Cost rows declare their own length, so people leave out the padding.
            if rows and len(row) != len(rows[0]) and not name.endswith("cost"):
                cause = f"this row of {name} has {len(row)} values and the first {len(rows[0])}"
                findings.fault(place, cause, "give every row the same columns")
                continue
            rows.append(row)
            row_lines.append(number)
    width = max(map(len, rows), default=0)
    padded = [row + [np.nan] * (width - len(row)) for row in rows]
    return np.array(padded, dtype=float).reshape(len(rows), width)


def _row(text: str, workspace: Workspace) -> list[float]:
    try:
        return [float(cell) for cell in text.replace(",", " ").split()]
    except ValueError:
        return [Expression(cell, workspace.variables).scalar() for cell in _cells(text)]


def _cells(text: str) -> list[str]:
    # As in MATLAB, "1 -2" is two cells and "1 - 2" is one.
    cells: list[str] = []
    for word in text.replace(",", " ").split():
        unfinished = cells and (
            cells[-1][-1] in "+-*/^" or cells[-1].count("(") > cells[-1].count(")")
        )
        if unfinished or (cells and (word in ("+", "-") or word[0] in "*/^")):
            cells[-1] += word
        else:
            cells.append(word)
    return cells
