"""The `gencost` table of a MATPOWER case."""

import numpy as np

from agc.errors import Findings
from agc.formats.matlab import Workspace
from agc.model.commitment import Commitment
from agc.model.curves import Curve

MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2


def read_commitment(workspace: Workspace, row: int) -> Commitment:
    """Of a row whose cost has been read. A figure that is no cost counts as none."""
    given = np.nan_to_num(workspace.get("gencost")[row, [STARTUP, SHUTDOWN]], posinf=0.0)
    start, stop = np.maximum(given, 0.0).tolist()
    return Commitment(((0.0, start),), stop)


def read_cost(workspace: Workspace, row: int, name: str, findings: Findings) -> Curve | None:
    """Only the declared values are read."""
    table, place = workspace.get("gencost"), workspace.place("gencost", row)
    if np.ndim(table) != 2 or row >= len(table) or table.shape[1] <= COST:
        findings.fault(place, f"{name} has no cost row", "give mpc.gencost a row for each unit")
        return None
    model, count = table[row, MODEL], float(table[row, NCOST])
    if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
        findings.fault(
            place, f"{name} has cost model {model:g}", "use 1 (points) or 2 (polynomial)"
        )
        return None
    needed = count * (2 if model == PIECEWISE_LINEAR else 1)
    values = table[row, COST : COST + int(needed)] if count.is_integer() else np.empty(0)
    if count < 1 or len(values) != needed or not np.isfinite(values).all():
        cause = f"the cost of {name} lacks the values that NCOST = {count:g} declares"
        findings.fault(place, cause, "correct NCOST or the row")
        return None

    if model == POLYNOMIAL:
        return Curve.polynomial(values[::-1].tolist())
    if count > 1 and (np.diff(values[::2]) > 0).all():
        return Curve.through(values.reshape(-1, 2).tolist())
    cause = f"the cost points of {name} do not rise in MW"
    findings.fault(place, cause, "give two or more, lowest MW first")
    return None
