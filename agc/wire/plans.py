"""Plans, forecasts and the advice that follows from them, as payloads."""

from itertools import pairwise
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec.json import encode

from agc.control.plans.keeper import Advice
from agc.errors import suggest
from agc.model.plan import MOST_PERIODS, Forecast, Plan, Steps
from agc.model.system import System
from agc.wire.payloads import BadPayload, decode_as, timestamp

_LARGEST = 1e12
_Series = list[Annotated[float, msgspec.Meta(ge=0, le=1e9)]]


def plan_from(value: Any) -> Plan:
    """From JSON's own types, as `agc schedule --json` writes them. Raises `BadPayload`."""
    if isinstance(value, dict) and value.get("edges_ts", ()) is None:
        raise BadPayload(
            "bad_command", "the plan has no times; make it from a system and a forecast"
        )
    try:
        plan = msgspec.convert(value, Plan)
    except (msgspec.ValidationError, OverflowError) as error:
        raise BadPayload("bad_command", f"the plan cannot be read: {str(error)[:200]}") from None
    count = len(plan.edges_ts) - 1
    if not 0 < count <= MOST_PERIODS or not all(
        0 <= a < b < 1e11 for a, b in pairwise(plan.edges_ts)
    ):
        raise BadPayload(
            "bad_command", f"edges_ts must be 2 to {MOST_PERIODS + 1} rising Unix seconds"
        )
    for name, part in (*plan.units.items(), *plan.reservoirs.items()):
        for key, values in vars(part).items():
            wanted = count + (key in ("hm3", "charge_pct"))
            if len(values) != wanted and (values or key not in ("gamma_per_hm3", "charge_pct")):
                raise BadPayload("bad_command", f"{key} of {name[:64]} must have {wanted} values")
            least, most = {"on": (0, 1), "charge_pct": (0, 100)}.get(key, (-_LARGEST, _LARGEST))
            if not all(least <= each <= most for each in values):
                raise BadPayload("bad_command", f"{key} of {name[:64]} is out of range")
    if not all(
        text.isprintable() for text in (plan.shortfall or "", *plan.units, *plan.reservoirs)
    ):
        raise BadPayload("bad_command", "the plan holds text that cannot be shown")
    return plan


def encode_plan(ts: float, plan: Plan | None) -> bytes:
    return encode({"ts": ts, "plan": plan})


def encode_advice(advice: Advice, stamp: dict[str, Any]) -> bytes:
    coming = {unit: {"on": on, "ts": ts} for unit, (on, ts) in advice.changes.items()}
    body = {"start": advice.start, "stop": advice.stop, "next": coming}
    return encode({**stamp, **body, "spill_m3_per_s": advice.spill_m3_per_s})


class _Forecast(msgspec.Struct):
    start: Any
    step_s: Annotated[float, msgspec.Meta(ge=60, le=7 * 86_400)]
    load_mw: Annotated[
        list[Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]],
        msgspec.Meta(min_length=1, max_length=MOST_PERIODS),
    ]
    reserve_mw: _Series | None = None
    unit: dict[str, _Series] = {}
    reservoir: dict[str, _Series] = {}


def decode_forecast(payload: bytes, system: System, area: str) -> Forecast:
    given = decode_as(payload, _Forecast, "bad_forecast")
    edges_ts = timestamp(given.start, "start") + given.step_s * np.arange(len(given.load_mw) + 1)
    units = system.units_in(area)
    if max(map(abs, given.load_mw)) > 2 * sum(unit.rating_mw for unit in system.units):
        raise BadPayload("implausible", "load_mw is over twice the system's capacity")
    for unit in units:
        if max(given.unit.get(unit.name, ()), default=0) > 2 * unit.rating_mw > 0:
            raise BadPayload(
                "implausible", f"the forecast for {unit.name} is over twice its rating"
            )

    def steps(series: dict[str, list[float]], known: list[str], what: str) -> dict[str, Steps]:
        for name, values in series.items():
            if name not in known:
                cause = f'this area has no {what} "{name[:64]}"; {suggest(name[:64], known)}'
                raise BadPayload("bad_forecast", cause)
            if len(values) != len(given.load_mw):
                raise BadPayload("bad_forecast", f"the {what} of {name} is not as long as load_mw")
        return {name: Steps(edges_ts, np.array(values)) for name, values in series.items()}

    return Forecast(
        steps({area: given.load_mw}, [area], "load"),
        steps({} if given.reserve_mw is None else {area: given.reserve_mw}, [area], "reserve"),
        steps(given.unit, [unit.name for unit in units], "unit"),
        steps(given.reservoir, [each.name for each in system.reservoirs_in(area)], "reservoir"),
    )


def encode_forecast(forecast: Forecast, system: System, area: str, later_s: float = 0.0) -> bytes:
    """On its shortest step."""
    step_s = float(np.diff(forecast.edges_ts()).min())
    edges_ts = forecast.edges_ts(step_s)

    def listed(series: Any, names: list[str]) -> dict[str, list[float]]:
        return {name: series[name].means(edges_ts).tolist() for name in names if name in series}

    body = _Forecast(
        edges_ts.item(0) + later_s,
        step_s,
        listed(forecast.load_mw, [area])[area],
        listed(forecast.reserve_mw, [area]).get(area),
        listed(forecast.available_mw, [unit.name for unit in system.units_in(area)]),
        listed(forecast.inflow_m3_per_s, [each.name for each in system.reservoirs_in(area)]),
    )
    return encode(body)
