"""A schedule as tables, JSON and CSV."""

import csv
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from agc.cli.output import console, table
from agc.model.arrays import Floats
from agc.model.water import HM3_PER_FLOW_H
from agc.planning.day import Day, Schedule
from agc.planning.extract import plan_of

ENDINGS = {
    "time_limit": "the time limit was reached",
    "interrupted": "the search was interrupted",
    "stalled": "the bound can come no nearer on curves or heads that are not convex",
}
_MOST_COLUMNS, _WIDEST_STRIP = 7, 36


def as_json(schedule: Schedule, ending: str) -> dict[str, Any]:
    day = schedule.day
    plan = plan_of(schedule, [demand.area for demand in day.demands])
    costs = (schedule.running_costs + schedule.switching_costs).sum(axis=1).tolist()
    units = {}
    for row, each in enumerate(day.resources):
        own = {key: values for key, values in vars(plan.units[each.name]).items() if values}
        units[each.name] = own | {
            "area": each.area,
            "on": schedule.on[row].tolist(),
            "mw": _listed(schedule.mw[row]),
            "reserve_mw": _listed(schedule.reserve_mw[row]),
            "cost": costs[row],
        }
    reservoirs = {
        (name := lake.reservoir.name): vars(plan.reservoirs[name])
        | {"area": lake.reservoir.area, "gamma_per_hm3": _listed(gammas)}
        for lake, gammas in zip(day.lakes, schedule.gammas, strict=True)
    }
    return {
        "ok": True,
        "name": day.name,
        "status": ending,
        "total_cost": schedule.cost,
        "running_cost": float(schedule.running_costs.sum()),
        "switching_cost": float(schedule.switching_costs.sum()),
        "bound": schedule.bound if math.isfinite(schedule.bound) else None,
        "gap": schedule.gap if math.isfinite(schedule.bound) else None,
        "edges_ts": None if day.start_ts is None else plan.edges_ts,
        "hours": day.hours.tolist(),
        "areas": {
            each.area: {key: _listed(values) for key, values in _area_series(schedule, row).items()}
            for row, each in enumerate(day.demands)
        },
        "ties": {
            t.name: {"mw": _listed(mw)} for t, mw in zip(day.ties, schedule.ties_mw, strict=True)
        },
        "reservoirs": reservoirs,
        "units": units,
    }


def write_csv(schedule: Schedule, path: Path) -> None:
    day = schedule.day
    columns: dict[str, Any] = {"hours": day.hours}
    for row, demand in enumerate(day.demands):
        columns |= {f"area/{demand.area}/{k}": v for k, v in _area_series(schedule, row).items()}
    for row, each in enumerate(day.resources):
        columns[f"unit/{each.name}/on"] = schedule.on[row].astype(int)
        columns[f"unit/{each.name}/mw"] = schedule.mw[row]
        if each.storage:
            columns[f"unit/{each.name}/end_mwh"] = schedule.charge_mwh[row, 1:]
    columns |= {f"tie/{t.name}/mw": mw for t, mw in zip(day.ties, schedule.ties_mw, strict=True)}
    for row, lake in enumerate(day.lakes):
        own = {
            "end_hm3": schedule.hm3[row, 1:],
            "turbined_m3_per_s": schedule.turbined_m3_per_s[row],
            "spill_m3_per_s": schedule.spill_m3_per_s[row],
            "gamma_per_hm3": schedule.gammas[row],
        }
        columns |= {f"reservoir/{lake.reservoir.name}/{key}": values for key, values in own.items()}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["period" if day.start_ts is None else "time", *columns])
        writer.writerows(
            zip(labels(day, "%Y-%m-%dT%H:%M:%SZ"), *map(_listed, columns.values()), strict=True)
        )


def labels(day: Day, form: str) -> list[str]:
    if day.start_ts is None:
        return [str(period + 1) for period in range(day.periods)]
    times = (round(day.start_ts + 3600 * hours) for hours in day.edges_h[:-1].tolist())
    return [datetime.fromtimestamp(ts, UTC).strftime(form) for ts in times]


def print_tables(schedule: Schedule) -> None:
    day, screen = schedule.day, console()
    for each in (_periods(schedule), _units(schedule), _lakes(schedule)):
        if each.row_count:
            screen.print(each)
            screen.print()
    switching = schedule.switching_costs.sum()
    total = f"{day.name} costs {schedule.cost:,.0f} over {day.edges_h[-1]:g} h"
    print(f"{total}, of which {switching:,.0f} is for starts and stops.")
    if math.isfinite(schedule.bound):
        print(f"No plan costs less than {schedule.bound:,.0f}: a gap of {schedule.gap:.2%}.")


def _periods(schedule: Schedule) -> Any:
    day, several = schedule.day, len(schedule.day.demands) > 1
    columns = {"Load\nMW": np.sum([each.load_mw for each in day.demands], axis=0)}
    if schedule.losses_mw.any():
        columns["Losses\nMW"] = schedule.losses_mw.sum(axis=0)
    for demand, prices in zip(day.demands[:_MOST_COLUMNS], schedule.prices, strict=False):
        columns[f"Price\n{demand.area if several else 'per MWh'}"] = prices
    if len(columns) + len(day.resources) <= _MOST_COLUMNS + 3:
        for each, on, mw in zip(day.resources, schedule.on, schedule.mw, strict=True):
            columns[f"{each.name}\nMW"] = np.where(on, mw, np.nan)
    else:
        columns["Units\non"] = schedule.on[[each.kind.needs_curve for each in day.resources]].sum(
            axis=0
        )
    result = table("Period" if day.start_ts is None else "From\nUTC", *columns)
    for at, label in enumerate(labels(day, "%H:%M" if day.edges_h[-1] <= 24 else "%a %H:%M")):
        result.add_row(
            label,
            *(_cell(heading, values[at], _digits(day)) for heading, values in columns.items()),
        )
    return result


def _digits(day: Day) -> int:
    """Of a power, from a microgrid's to a country's."""
    return 1 + sum(max(each.max_mw for each in day.resources) < mw for mw in (30, 1))


def _cell(heading: str, value: float, mw_digits: int) -> str:
    digits = {"Units": 0, "Price": 2}.get(heading.partition("\n")[0], mw_digits)
    return "off" if np.isnan(value) else f"{round(value, digits) + 0:,.{digits}f}"


def _units(schedule: Schedule) -> Any:
    day, costs = schedule.day, (schedule.running_costs + schedule.switching_costs).sum(axis=1)
    result = table("Unit", "On", "MWh", "Starts", "Cost", text_columns=2)
    if len(day.resources) > 4 * _MOST_COLUMNS:
        result.caption = "Units that never start or stop are summed."
    steady = list[int]()
    for row, (each, on) in enumerate(zip(day.resources, schedule.on, strict=True)):
        starts = int((np.diff(on * 1, prepend=each.rules.initial_on) > 0).sum())
        if result.caption and not starts and on.all() == on.any():
            steady.append(row)
            continue
        # In a long plan one mark stands for several periods, and + for a change among them.
        parts = np.array_split(on, math.ceil(len(on) / math.ceil(len(on) / _WIDEST_STRIP)))
        strip = "".join("#" if part.all() else "+" if part.any() else "." for part in parts)
        result.add_row(
            each.name,
            strip,
            _cell("", schedule.mw[row] @ day.hours, _digits(day) - 1),
            str(starts),
            f"{costs[row]:,.0f}",
        )
    if steady:
        mwh, running = (schedule.mw[steady] @ day.hours).sum(), schedule.on[steady, 0].sum()
        result.add_row(
            f"{len(steady)} others",
            f"{running} always on",
            f"{mwh:,.0f}",
            "0",
            f"{costs[steady].sum():,.0f}",
        )
    return result


def _lakes(schedule: Schedule) -> Any:
    result = table(
        "Reservoir", "Turbined\nhm3", "Spilt\nhm3", "Start\nhm3", "End\nhm3",
        "Gamma, first\nper hm3", "Gamma, last\nper hm3",
    )  # fmt: skip
    hm3_per_flow = HM3_PER_FLOW_H * schedule.day.hours
    for row, lake in enumerate(schedule.day.lakes):
        used = (
            schedule.turbined_m3_per_s[row] @ hm3_per_flow,
            schedule.spill_m3_per_s[row] @ hm3_per_flow,
        )
        ends = [
            "-" if lake.reservoir.is_budget else f"{hm3:,.3f}" for hm3 in schedule.hm3[row, [0, -1]]
        ]
        gammas = (f"{round(gamma, 1) + 0:,.1f}" for gamma in schedule.gammas[row, [0, -1]])
        result.add_row(lake.reservoir.name, *(f"{hm3:,.3f}" for hm3 in used), *ends, *gammas)
    return result


def _area_series(schedule: Schedule, row: int) -> dict[str, Floats]:
    demand = schedule.day.demands[row]
    own = [each.area == demand.area for each in schedule.day.resources]
    return {
        "load_mw": demand.load_mw,
        "losses_mw": schedule.losses_mw[row],
        "export_mw": schedule.mw[own].sum(axis=0) - schedule.losses_mw[row] - demand.load_mw,
        "required_reserve_mw": demand.reserve_mw,
        "price": schedule.prices[row],
        "reserve_price": schedule.reserve_prices[row],
    }


def _listed(values: Floats) -> list[float]:
    rounded: list[float] = (values.round(7) + 0).tolist()
    return rounded
