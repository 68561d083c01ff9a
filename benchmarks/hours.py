"""The working hour on which regulators are compared, and what is measured of it."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from agc.dispatch.allocate import allocate
from agc.dispatch.fleet import Fleet
from agc.formats.load import load_system
from agc.formats.series_csv import Series
from agc.model.interchange import Transaction
from agc.model.system import System
from benchmarks.data import RTS_GMLC
from simulator.scenario import Action, Event, Scenario
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import Recording, run_study

SYSTEMS = {
    "island": "island",
    "hydro": "hydro",
    "six-unit": "six-unit",
    "battery": "battery",
    "RTS-GMLC": RTS_GMLC,
}


class Outcome(NamedTuple):
    ace_rms_mw: float
    """Over all areas."""
    travel_mw_per_h: float
    excess_fuel_pct: float
    spilled_pct: float
    """Of the wind and sun on offer. A regulator could buy a small ACE by curtailing them."""

    @property
    def point(self) -> tuple[float, float]:
        return self.travel_mw_per_h, self.ace_rms_mw


@cache
def system_named(name: str) -> tuple[System, Scenario]:
    system = load_system(SYSTEMS.get(name, name))
    # A load flow in plant and controller would be most of the work, and is no part of regulation.
    return replace(system, network=None), load_scenario(None, system)


def working_hour(system: System, scenario: Scenario, seed: int) -> tuple[System, Scenario]:
    """The simulator's defaults, plus a swell of 1.5% and two steps of 1% in each area's load,
    random load outside, and a sale of 3% of the load over the first tie.
    """
    rng, seconds = np.random.default_rng(seed), np.arange(0.0, 3700, 60)
    profiles, events = {}, []
    for area, load_mw in scenario.load.mw.items():
        angle = rng.uniform(0, 2 * math.pi) + 2 * math.pi * seconds / rng.uniform(3600, 7200)
        profiles[area] = load_mw * (1 + 0.015 * np.sin(angle))
        for at_s in rng.uniform(300, 3300, 2):
            events.append(Event(at_s, Action.LOAD_STEP, area, pct=rng.choice([-1.0, 1.0])))
    for tie in system.ties[:1]:
        start_ts = scenario.start_ts + rng.uniform(600, 2400)
        mw = 0.03 * scenario.load.mw[tie.from_area]
        sale = Transaction("sale", tie.from_area, tie.to_area, mw, start_ts, start_ts + 7200)
        system = replace(system, transactions=(sale,))
    load = replace(scenario.load, profile=Series(scenario.start_ts + seconds, profiles))
    return system, replace(
        scenario, seed=seed, load=load, events=tuple(events), outside_random_pct=0.2
    )


def with_areas(system: System, **settings: object) -> System:
    return replace(system, areas=tuple(replace(area, **settings) for area in system.areas))


def run_hour(system: System, scenario: Scenario) -> Outcome:
    simulation = Simulation(system, scenario)
    machines, offers_mw = simulation.plant.machines, []
    weather = [index for index, unit in enumerate(system.units) if unit.kind.follows_weather]
    recording = run_study(
        simulation, 3600, lambda: offers_mw.append(machines.high_mw[weather].sum())
    )
    offered_mw, taken_mw = sum(offers_mw), recording.output_mw[:, weather].sum()
    scores = [recording.score(index) for index in range(len(system.areas))]
    return Outcome(
        math.sqrt(np.mean([score.ace_rms_mw**2 for score in scores])),
        sum(score.travel_mw_per_h for score in scores),
        excess_fuel_pct(recording),
        float(100 - 100 * taken_mw / offered_mw) if offered_mw else 0.0,
    )


def excess_fuel_pct(recording: Recording) -> float:
    """What the steam, gas and hydro units spent, above the best split of their joint output."""
    system, spent, least = recording.system, 0.0, 0.0
    for area in system.areas:
        own = [i for i, u in enumerate(system.units) if u.area == area.name and u.kind.needs_curve]
        fleet = Fleet([system.units[i] for i in own], system.objective)
        for outputs_mw in recording.output_mw[::10, own]:
            spent += fleet.cost(outputs_mw)
            least += fleet.cost(allocate(fleet, fleet.problem(float(outputs_mw.sum()))).mw)
    return (spent / least - 1) * 100
