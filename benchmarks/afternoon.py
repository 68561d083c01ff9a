"""RTS-GMLC through a summer afternoon: on fixed schedules, as a pool, and negotiating."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from agc.formats.load import load_system
from benchmarks.data import RTS_GMLC
from simulator.plot import save_plot
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import run_study

RUNS = {
    "Fixed": (False, False),
    "One daemon": (True, False),
    "A daemon for each area": (True, True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profile", type=Path, help="the three areas' loads, as CSV")
    parser.add_argument("--plot", type=Path, help="where to draw the run on fixed schedules")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "afternoon.toml")
        path.write_text(
            f"start = 2020-07-20T12:00:00Z\nload.profile = '{options.profile.resolve()}'"
        )
        scenario = load_scenario(path, system := load_system(RTS_GMLC))

    print("| Schedules | RMS ACE by area, MW | Largest ACE, MW | CPS1, % | Travel, MW/h ", end="")
    print("| Cost | Saving |\n" + "|---" * 7 + "|")
    costs = []
    for name, (economic, per_area) in RUNS.items():
        simulation = Simulation(replace(system, economic=economic), scenario)
        recording = run_study(simulation, 6 * 3600, per_area=per_area)
        scores = [recording.score(index) for index in range(len(system.areas))]
        costs.append(sum(score.cost for score in scores))
        print(
            f"| {name} | {', '.join(f'{score.ace_rms_mw:.1f}' for score in scores)} "
            f"| {max(score.ace_max_mw for score in scores):.0f} "
            f"| {', '.join(f'{score.cps1_pct:.0f}' for score in scores)} "
            f"| {sum(score.travel_mw_per_h for score in scores):,.0f} "
            f"| {costs[-1]:,.0f} | {1 - costs[-1] / costs[0]:.2%} |",
            flush=True,
        )
        if options.plot and not economic:
            save_plot(recording, scenario, options.plot)


if __name__ == "__main__":
    main()
