"""Recovery from the trip of a unit, against the fastest that the other units' ramps allow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agc.model.regulation import RegulatorKind
from agc.model.system import System
from benchmarks.hours import SYSTEMS, system_named, with_areas
from simulator.scenario import Action, Event, Scenario
from simulator.simulation import Simulation
from simulator.study import Recording, run_study

_AT_S = 120.0
_RECOVERED = 0.9
_MOST_OF_ROOM = 0.7
_SWING_S = 10.0
"""Overshoot is judged on means over this time, which leave out the machines' own swings."""


class Recovery(NamedTuple):
    loss_mw: float
    fastest_s: float
    """To make good 90% of the loss, with every unit at full ramp at once, behind its lag."""
    taken_s: float
    """Until ACE is, and stays, above -10% of the loss."""
    overshoot: float
    """As a share of the loss."""


def trip(
    system: System, scenario: Scenario, duration_s: float = 1200
) -> tuple[Recovery, Recording]:
    """Trips the most loaded unit of the first area for which that area has ample room."""
    scenario = replace(
        scenario,
        load=replace(scenario.load, random_pct=0),
        all_units={**scenario.all_units, "variability_pct": 0},
    )
    machines = Simulation(system, scenario).plant.machines
    own = np.array([unit.area == system.areas[0].name for unit in system.units])
    rooms_mw = (machines.high_mw - machines.output_mw) * own
    covered = machines.output_mw < _MOST_OF_ROOM * (rooms_mw.sum() - rooms_mw)
    lost = int((machines.output_mw * own * covered).argmax())
    name, loss_mw, rooms_mw[lost] = system.units[lost].name, machines.output_mw[lost], 0.0

    events = (Event(_AT_S, Action.UNIT_TRIP, name),)
    recording = run_study(Simulation(system, replace(scenario, events=events)), duration_s)
    after_s, ace_mw = recording.ts - recording.ts[0] - _AT_S, recording.ace_mw(0)
    width = round(_SWING_S / system.cycle_s)
    overshoot_mw = np.convolve(ace_mw[after_s > 0], np.ones(width) / width, "valid").max()
    taken_s = after_s[ace_mw < (_RECOVERED - 1) * loss_mw].max() + system.cycle_s
    fastest_s = _fastest_s(system, rooms_mw, _RECOVERED * loss_mw)
    return Recovery(loss_mw, fastest_s, taken_s, overshoot_mw / loss_mw), recording


def _fastest_s(system: System, rooms_mw: np.ndarray, wanted_mw: float) -> float:
    ramps_mw_per_s = np.array([unit.ramp_mw_per_min / 60 for unit in system.units])
    closing = -np.expm1(-1 / np.array([unit.response_s for unit in system.units]))
    seconds, given_mw = 0, np.zeros(len(rooms_mw))
    while given_mw.sum() < wanted_mw:
        seconds += 1
        given_mw += closing * (np.minimum(ramps_mw_per_s * seconds, rooms_mw) - given_mw)
    return seconds


def main() -> None:
    print("| System | Loss, MW | Ramps allow, s | Taken, s | Overshoot ", end="")
    print("| With no governor dead band | Default PI |")
    print("|---" * 7 + "|")
    for name in SYSTEMS:
        system, scenario = system_named(name)
        scenario = replace(scenario, seed=11)
        ours, _ = trip(system, scenario)
        linear, _ = trip(system, replace(scenario, all_units={"dead_band_hz": 0}))
        pi, _ = trip(with_areas(system, regulator=RegulatorKind.PI), scenario)
        print(
            f"| {name} | {ours.loss_mw:.3g} | {ours.fastest_s:.0f} | {ours.taken_s:.0f} "
            f"| {ours.overshoot:.1%} | {linear.taken_s:.0f} s, {linear.overshoot:.1%} "
            f"| {pi.taken_s:.0f} s, {pi.overshoot:.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
