"""The console's ties: what each carries, and would carry with every area on schedule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agc.control.decision import Decision
from agc.model.arrays import Floats
from agc.model.system import System


def tie_rows(system: System, decisions: Mapping[str, Decision]) -> list[dict[str, Any]]:
    """Flows are from `from` to `to`."""
    rows = []
    for tie, beyond_mw in zip(system.ties, unscheduled_mw(system, decisions), strict=True):
        ends = [decisions[end] for end in (tie.from_area, tie.to_area) if end in decisions]
        flows_mw = (
            tie.sign(e.area) * e.tie_flows_mw[tie.name] for e in ends if tie.name in e.tie_flows_mw
        )
        mw = next(flows_mw, np.nan)
        if ends:
            way = {"name": tie.name, "from": tie.from_area, "to": tie.to_area}
            rows.append(way | {"limit_mw": tie.limit_mw, "mw": mw, "scheduled_mw": mw - beyond_mw})
    return rows


def unscheduled_mw(system: System, decisions: Mapping[str, Decision]) -> Floats:
    """Schedules are by area. A DC load flow shares the areas' errors among the ties, by stiffness.

    That takes the error of all but one of the areas that are tied together, or else gives NaN.
    """
    flows_mw = np.full(len(system.ties), np.nan)
    errors_mw = {
        name: each.net_interchange_mw - each.scheduled_interchange_mw
        for name, each in decisions.items()
        if each.net_interchange_mw is not None and each.scheduled_interchange_mw is not None
    }
    for group in system.tied_groups():
        known = sorted(group & errors_mw.keys())
        rows = [row for row, tie in enumerate(system.ties) if tie.from_area in group]
        if rows and len(known) >= len(group) - 1:
            ties = [system.ties[row] for row in rows]
            signs = np.array([[tie.sign(area) for tie in ties] for area in known])
            root = np.sqrt([system.stiffness_mw_per_rad(tie) for tie in ties])
            # Of the flows that give these exports, a DC load flow's have the least sum of P^2 / b.
            least = np.linalg.lstsq(signs * root, [errors_mw[area] for area in known])[0]
            flows_mw[rows] = root * least
    return flows_mw
