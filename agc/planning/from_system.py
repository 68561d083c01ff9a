"""From a system and a forecast to the day that is to be planned."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from agc.errors import listing
from agc.model.arrays import Floats
from agc.model.curves import Curve
from agc.model.losses import LossTerm
from agc.model.plan import Forecast, Steps
from agc.model.regulation import UnitMode
from agc.model.system import Area, Kind, System, Unit
from agc.planning.day import Day, Demand, Lake, Resource, Storage

_EMPTY, _FULL = 0.05, 0.95
"""A plan leaves the rest of a battery's charge to regulation."""
_SAMPLES_OF_A_RAMP = 60


def day_of(
    system: System, forecast: Forecast, edges_ts: Floats, released: Mapping[str, Steps] = {}
) -> Day:
    """Of the areas that have a load. `released` is what is known to have left the reservoirs."""
    areas = [area for area in system.areas if area.name in forecast.load_mw]
    units = [unit for unit in system.units if unit.area in forecast.load_mw]
    pooled = system.economic and len(areas) == len(system.areas)
    ties = [replace(t, stiffness_mw_per_rad=system.stiffness_mw_per_rad(t)) for t in system.ties]
    return Day(
        name=system.name,
        edges_h=(edges_ts - edges_ts[0]) / 3600,
        resources=tuple(_resource(unit, forecast, edges_ts) for unit in units),
        demands=tuple(
            replace(
                _demand(system, area, forecast, edges_ts),
                losses=_losses(system, area, units, pooled),
            )
            for area in areas
        ),
        ties=tuple(ties) if pooled else (),
        lakes=tuple(_lakes(system, forecast, edges_ts, released)),
        start_ts=edges_ts.item(0),
    )


def assumptions(system: System, forecast: Forecast) -> Iterator[str]:
    def names(kinds: Collection[Kind]) -> list[Unit]:
        return [u for u in system.units if u.kind in kinds and u.area in forecast.load_mw]

    if unknown := [
        u.name for u in names((Kind.WIND, Kind.SOLAR)) if u.name not in forecast.available_mw
    ]:
        yield f"no forecast for {listing(unknown)}: counting on nothing from them"
    if unsized := [unit.name for unit in names([Kind.BATTERY]) if not unit.energy_mwh]:
        yield f"no energy_mwh for {listing(unsized)}: planning no output from them"
    if system.network and not (system.losses or any(area.losses for area in system.areas)):
        yield "a plan has no network: add its losses to the loads, or give [losses]"
    if system.transfers:
        yield "a plan has no dynamic schedules or pseudo-ties: add them to the loads"


def _resource(unit: Unit, forecast: Forecast, edges_ts: Floats) -> Resource:
    count, rules, weather = len(edges_ts) - 1, unit.commitment, unit.kind.follows_weather
    floor_mw, ceiling_mw = np.full(count, unit.min_mw), np.full(count, unit.max_mw * (not weather))
    if steps := forecast.available_mw.get(unit.name):
        ceiling_mw = np.minimum((steps.means if weather else steps.minima)(edges_ts), unit.max_mw)
    may = np.full(count, unit.mode is not UnitMode.OFF)
    storage, must = _storage(unit), np.full(count, rules.must_run or not unit.kind.needs_curve)
    if unit.kind.needs_curve:
        may &= (ceiling_mw >= unit.min_mw) & (ceiling_mw > 0)
    elif weather:
        floor_mw = np.minimum(floor_mw, ceiling_mw)
    else:
        floor_mw = np.maximum(floor_mw, -ceiling_mw) * bool(storage)
        ceiling_mw = ceiling_mw * bool(storage)
    held = unit.mode.is_held
    held_mw = rules.initial_mw if unit.base_mw is None else unit.base_mw
    if held and held_mw is not None and not storage:
        floor_mw = ceiling_mw = np.clip(held_mw, floor_mw, ceiling_mw)
        rules, must = replace(rules, initial_mw=None), may
    ramp_mw_per_h = 60 * unit.ramp_mw_per_min if unit.kind.needs_curve else np.inf
    return Resource(
        name=unit.name,
        area=unit.area,
        kind=unit.kind,
        min_mw=unit.min_mw if unit.kind.needs_curve else min(unit.min_mw, 0.0),
        max_mw=unit.max_mw,
        cost=unit.water.other_cost if unit.water else unit.cost or Curve.polynomial([0]),
        floor_mw=floor_mw,
        ceiling_mw=ceiling_mw,
        must_run=must & may,
        may_run=may,
        rules=rules if may[0] else replace(rules, initial_mw=None),
        up_mw_per_h=ramp_mw_per_h,
        down_mw_per_h=ramp_mw_per_h,
        most_reserve_mw=0.0 if held else unit.reserve_capability_mw,
        zones=unit.forbidden_zones_mw,
        water=unit.water,
        storage=storage,
    )


def _storage(unit: Unit) -> Storage | None:
    if not (mwh := unit.energy_mwh) or (
        unit.mode is not UnitMode.REGULATING and unit.mode is not UnitMode.ECONOMIC
    ):
        return None
    initial_pct = (
        unit.charge_target_pct if unit.initial_charge_pct is None else unit.initial_charge_pct
    )
    ends_mwh = initial_pct / 100 * mwh, unit.charge_target_pct / 100 * mwh
    return Storage(mwh, (unit.round_trip_pct / 100) ** 0.5, *ends_mwh, _EMPTY * mwh, _FULL * mwh)


def _demand(system: System, area: Area, forecast: Forecast, edges_ts: Floats) -> Demand:
    load_mw = forecast.load_mw[area.name].means(edges_ts)
    reserve_mw = area.planned_reserve_mw + np.maximum(load_mw, 0) * system.plan.reserve_pct / 100
    if given := forecast.reserve_mw.get(area.name):
        reserve_mw = given.means(edges_ts)
    export_mw = np.full(len(load_mw), area.scheduled_interchange_mw)
    shares = (np.arange(_SAMPLES_OF_A_RAMP) + 0.5) / _SAMPLES_OF_A_RAMP
    for each in system.transactions:
        during = (edges_ts[:-1] < each.last_ts) & (edges_ts[1:] > each.first_ts)
        for at in np.flatnonzero(during) if area.name in (each.from_area, each.to_area) else ():
            times = edges_ts[at] + shares * (edges_ts[at + 1] - edges_ts[at])
            export_mw[at] += np.mean([each.export_mw(area.name, ts) for ts in times.tolist()])
    return Demand(area.name, load_mw, export_mw * bool(system.ties_of(area.name)), reserve_mw)


def _losses(system: System, area: Area, units: list[Unit], pooled: bool) -> tuple[LossTerm, ...]:
    if pooled:
        return system.loss_terms(area.name)
    formula = system.losses_in(area.name)
    own = np.flatnonzero([unit.area == area.name for unit in units])
    return (LossTerm(own, formula),) if formula else ()


def _lakes(
    system: System, forecast: Forecast, edges_ts: Floats, released: Mapping[str, Steps]
) -> Iterator[Lake]:
    own = [each for each in system.reservoirs if each.area in forecast.load_mw]
    natural = {
        each.name: given.means(edges_ts)
        if (given := forecast.inflow_m3_per_s.get(each.name))
        else np.full(len(edges_ts) - 1, each.inflow_m3_per_s)
        for each in own
    }
    for reservoir in own:
        inflow = natural[reservoir.name]
        for above in (each for each in own if each.downstream == reservoir.name and each.travel_h):
            left_ts, usual = edges_ts - 3600 * above.travel_h, above.initial_release_m3_per_s
            usual = natural[above.name].item(0) if usual is None else usual
            inflow = inflow + Steps(np.array([left_ts[0], edges_ts[0]]), np.array([usual])).means(
                left_ts
            )
            if known := released.get(above.name):
                past_ts = np.minimum(known.edges_ts, edges_ts[0])
                inflow = inflow + Steps(past_ts, known.values - usual).means(left_ts)
        yield Lake(reservoir, inflow)
