"""Something worth watching, for a system that comes with no scenario."""

from dataclasses import replace

from agc.model.system import System
from simulator.plant import Plant
from simulator.scenario import Action, Event, Scenario

EVENT_AT_S = 80.0
_SHARE_OF_RESERVE = 0.7
_SHARE_OF_LOAD = 0.08
_LOAD_STEP_PCT = 4.0


def with_a_disturbance(system: System, scenario: Scenario) -> Scenario:
    """The largest trip that its area can make good in a few minutes, or else a load step."""
    plant = Plant(system, scenario)
    output_mw = plant.machines.output_mw
    headroom_mw = plant.machines.high_mw - output_mw
    trips, steps = [], []
    for index, area in enumerate(system.areas):
        reserve_mw = float(headroom_mw[plant.area_of_unit == index].sum())
        load_mw = float(plant.load_mw[index])
        step_mw = min(load_mw * _LOAD_STEP_PCT / 100, _SHARE_OF_RESERVE * reserve_mw)
        steps.append((step_mw, area.name))
        for unit in system.units_in(area.name):
            row = plant.unit_index[unit.name]
            others_mw = reserve_mw - headroom_mw[row]
            if (
                step_mw / 4
                < output_mw[row]
                < min(_SHARE_OF_RESERVE * others_mw, _SHARE_OF_LOAD * load_mw)
            ):
                trips.append((output_mw[row], unit.name))
    if trips:
        event = Event(EVENT_AT_S, Action.UNIT_TRIP, max(trips)[1])
    else:
        step_mw, name = max(steps)
        event = Event(EVENT_AT_S, Action.LOAD_STEP, name, mw=float(f"{step_mw:.3g}"))
    return replace(scenario, events=(event,))
