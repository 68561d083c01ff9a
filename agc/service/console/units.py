"""The console's table of units."""

from typing import Any

import numpy as np

from agc.control.by_unit import as_array
from agc.control.controller import Controller
from agc.control.plans.keeper import Advice
from agc.model.regulation import UnitMode
from agc.service.area import AreaService

MOST_ROWS = 500


def _turn(advice: Advice | None, unit: str) -> dict[str, Any] | None:
    """Its next start or stop, with no time if that is now."""
    if advice and unit in (*advice.start, *advice.stop):
        return {"on": unit in advice.start, "ts": None}
    change = advice.changes.get(unit) if advice else None
    return change and {"on": change[0], "ts": change[1]}


def unit_table(area: AreaService, controller: Controller, find: str) -> dict[str, Any]:
    """Units whose names hold `find`. If they are too many, those with alarms or orders are kept."""
    units, names = area.scorekeeper.units, area.scorekeeper.unit_names
    decision, scan = area.latest, area.scan
    if not (decision and scan):
        return {"total": len(names), "found": 0, "good": 0, "rows": [], "saving_per_h": None}

    low_mw, high_mw = ordered_mw = controller.orders.limits_mw
    high_mw = np.fmin(high_mw, scan.units.high_mw)
    low_mw = np.minimum(np.fmax(low_mw, scan.units.low_mw), high_mw)
    outputs_mw = as_array(decision.outputs_mw, names)
    bases_mw = as_array(decision.base_points_mw, names)
    setpoints_mw = as_array(decision.shadow_setpoints_mw or decision.setpoints_mw, names)
    running = (scan.units.online == 1) & ~np.isnan(outputs_mw)
    costs = controller.base_points.incremental_costs(np.where(running, outputs_mw, low_mw))
    columns = {
        "mw": outputs_mw,
        "setpoint_mw": setpoints_mw,
        "low_mw": low_mw,
        "high_mw": high_mw,
        "incremental_cost": np.where(running, costs, np.nan),
        "charge_pct": as_array(decision.charges_pct, names),
    }

    troubles = {
        a.subject: a.code for a in decision.alarms if a.text.startswith(f"unit {a.subject} ")
    }
    found = [row for row, name in enumerate(names) if find.casefold() in name.casefold()]
    notable = troubles.keys() | decision.unit_modes.keys()
    shown = sorted(sorted(found, key=lambda row: names[row] not in notable)[:MOST_ROWS])
    figures = np.array(list(columns.values())).T[shown].round(4).tolist()
    rows = [
        dict(
            zip(columns, own, strict=True),
            name=(unit := units[row]).name,
            kind=unit.kind,
            range_mw=(unit.min_mw, unit.max_mw),
            ordered_mw=[each.item(row) for each in ordered_mw],
            mode=decision.unit_modes.get(unit.name, UnitMode.REGULATING),
            offline=scan.units.online.item(row) == 0,
            turn=_turn(decision.advice, unit.name),
            trouble=troubles.get(unit.name),
        )
        for row, own in zip(shown, figures, strict=True)
    ]
    # Wind, sun and batteries are no part of the comparison, nor is a unit that is under orders.
    free = [unit.kind.needs_curve and unit.name not in decision.unit_modes for unit in units]
    return {
        "total": len(names),
        "found": len(found),
        "good": len(decision.outputs_mw),
        "rows": rows,
        "saving_per_h": controller.base_points.saving_per_h(
            np.where(free, bases_mw, np.nan), (low_mw, high_mw)
        ),
    }
