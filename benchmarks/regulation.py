"""How well the default regulator does on unlike systems, with and without its hunting guard."""

from dataclasses import replace

import numpy as np

from agc.formats.load import load_system
from agc.model.system import System
from benchmarks.data import RTS_GMLC
from simulator.scenario import Action, Event
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import run_study

SEEDS = (11, 12, 13)


def _with_guard(system: System, guard: bool) -> System:
    areas = [replace(a, tuning=replace(a.tuning, hunting_guard=guard)) for a in system.areas]
    return replace(system, areas=tuple(areas))


def load_step_error_pct(
    system: System, dead_band_hz: float, guard: bool = True, seed: int = 1
) -> float:
    """Mean |ACE| over the tenth minute after a step of 4% in the first area, as % of its load."""
    scenario = load_scenario(None, system)
    scenario = replace(
        scenario,
        seed=seed,
        load=replace(scenario.load, random_pct=0),
        all_units={"dead_band_hz": dead_band_hz, "variability_pct": 0},
        events=(Event(60, Action.LOAD_STEP, system.areas[0].name, pct=4),),
    )
    recording = run_study(Simulation(_with_guard(system, guard), scenario), 660)
    tenth_minute = recording.ts - recording.ts[0] >= 600
    return float(np.abs(recording.ace_mw(0)[tenth_minute]).mean() / recording.load_mw[-1, 0] * 100)


def quiet_hour(system: System, dead_band_hz: float, guard: bool, seed: int) -> tuple[float, float]:
    """RMS ACE in MW and setpoint travel in MW/h of the first area, under random load."""
    scenario = replace(
        load_scenario(None, system), seed=seed, all_units={"dead_band_hz": dead_band_hz}
    )
    score = run_study(Simulation(_with_guard(system, guard), scenario), 3600).score(0)
    return score.ace_rms_mw, score.travel_mw_per_h


def main() -> None:
    print("Each cell gives the figure with the guard, then without.\n")
    print("| System | Dead band | Step error, % of load | RMS ACE, MW | Travel, MW/h |")
    print("|---|---|---|---|---|")
    for path in ("three-area", "island", RTS_GMLC):
        system = load_system(path)
        for band_hz in (0, 0.017, 0.036):
            figures = []
            for guard in (True, False):
                step = max(load_step_error_pct(system, band_hz, guard, seed) for seed in SEEDS)
                hours = [quiet_hour(system, band_hz, guard, seed) for seed in SEEDS]
                figures.append((step, *np.mean(hours, axis=0)))
            pairs = zip(*figures, (".3f", ".3g", ".0f"), strict=True)
            cells = " | ".join(f"{on:{spec}} / {off:{spec}}" for on, off, spec in pairs)
            print(f"| {system.name} | {band_hz * 1000:g} mHz | {cells} |", flush=True)


if __name__ == "__main__":
    main()
