"""The speed of `agc study` on RTS-GMLC with its network, against the plant with no controller."""

import time

from agc.formats.load import load_system
from benchmarks.data import RTS_GMLC
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import cycle_count, run_study

DURATION_S, ROUNDS = 600, 3


def main() -> None:
    system = load_system(RTS_GMLC)
    scenario, whole_s, plant_s = load_scenario(None, system), [], []
    for _ in range(ROUNDS):
        closed, alone = Simulation(system, scenario), Simulation(system, scenario)
        began_s = time.perf_counter()
        run_study(closed, DURATION_S)
        whole_s.append((between_s := time.perf_counter()) - began_s)
        for _ in range(cycle_count(system, DURATION_S)):
            alone.advance()
        plant_s.append(time.perf_counter() - between_s)
    whole, plant = DURATION_S / min(whole_s), DURATION_S / min(plant_s)
    print("| Times real time | The plant alone | Ratio |\n|---|---|---|")
    print(f"| {whole:.0f} | {plant:.0f} | {plant / whole:.1f} |")


if __name__ == "__main__":
    main()
