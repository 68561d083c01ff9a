"""The `[losses]` table of a system file."""

import textwrap
from collections.abc import Sequence

import numpy as np

from agc.errors import Findings
from agc.formats.toml_table import Table
from agc.model.arrays import Floats
from agc.model.losses import LossFormula
from agc.model.system import Unit


def read_losses(
    table: Table, units: Sequence[Unit], findings: Findings, ties: int = 0
) -> LossFormula | None:
    """An area's own formula has a row for each of its `ties` after those of its units."""
    table.allow("base_mva", "b", "b0", "b00")
    count, base_mva = len(units) + ties, table.number("base_mva", 1.0, above=0)
    order = "in unit order" + " and then tie order" * bool(ties)
    form = f"{count} rows of {count} numbers, {order}"
    b = table.rows("b", count, form)
    if "b" not in table:
        table.missing("b", f"give {form}")
    elif b is not None and len(b) != count:
        table.fault("b", f"b has {len(b)} rows", f"give {form}")
    b0, b00 = table.numbers("b0") or [0.0] * count, table.number("b00", 0.0)
    if len(b0) != count:
        table.fault("b0", f"b0 has {len(b0)} entries", f"give {count}, {order}")
    if findings.faults:
        return None

    # Per unit: P_L / S = (P / S)' b (P / S) + b0' (P / S) + b00.
    formula = LossFormula(np.array(b) / base_mva, np.array(b0), b00 * base_mva)
    min_mw, max_mw = np.array([(unit.min_mw, unit.max_mw) for unit in units] + [(0, 0)] * ties).T
    highest = formula.highest_incremental(min_mw, max_mw)[: len(units)]
    if highest.max() >= 1:
        worst = units[int(highest.argmax())]
        table.fault(
            "b",
            f"one more MW from {worst.name} could lose {highest.max():.3g} MW",
            "check base_mva, which is 100 in most books",
        )
    if not formula.is_convex:
        findings.note("b is not positive semidefinite: an allocation may be only a local optimum")
    return formula


def losses_text(formula: LossFormula, units: Sequence[Unit], base_mva: float, origin: str) -> str:
    """The inverse of reading."""

    def row(values: Floats) -> str:
        return "[" + ", ".join(f"{value:z.9g}" for value in values.tolist()) + "]"

    remark = f"{origin[0].upper()}{origin[1:]}, for {', '.join(unit.name for unit in units)}."
    lines = [
        "[losses]",
        *textwrap.wrap(remark, 100, initial_indent="# ", subsequent_indent="# "),
        f"base_mva = {base_mva:.9g}",
        "b = [",
        *(f"    {row(values)}," for values in formula.b * base_mva),
        "]",
        f"b0 = {row(formula.b0)}",
        f"b00 = {formula.b00_mw / base_mva:z.9g}",
    ]
    return "\n".join(lines) + "\n"
