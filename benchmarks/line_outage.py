"""Fuel cost in closed loop, before and after a line trips, by the source of penalty factors."""

from dataclasses import replace

import numpy as np

from agc.formats.load import load_system
from agc.model.system import PenaltyFactors, System
from agc.network.loss_formulas import LossStudy
from agc.network.opf import optimal_flow, with_voltages_held
from benchmarks.data import MATPOWER_CASES
from simulator.scenario import Action, Event, ScadaSettings
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation
from simulator.study import run_study

STUDIES = (("nine-bus", "1-5"), (MATPOWER_CASES / "case118.m", "38-65"))
TRIP_S, END_S = 1800, 4200


def settled_costs_per_h(system: System, branch: str, source: PenaltyFactors) -> list[float]:
    """Just before the trip, and at the end. There is no noise, and no rating is enforced."""
    network = system.network
    study = LossStudy(network, network.generators.min_mw, network.generators.max_mw)
    levels = np.linspace(0.7, 1.1, 200).tolist()
    formula = study.fitted(study.samples(levels, np.random.default_rng(0), lambda: None))
    system = replace(system, losses=formula, penalty_factors=source)
    scenario = load_scenario(None, system)
    scenario = replace(
        scenario,
        load=replace(scenario.load, random_pct=0),
        scada=ScadaSettings(0, 0, 0, 0, dropout_pct=0),
        all_units={"dead_band_hz": 0},
        events=(Event(TRIP_S, Action.BRANCH_TRIP, branch),),
    )
    outputs_mw = run_study(Simulation(system, scenario), END_S).output_mw
    rows = outputs_mw[[int(TRIP_S / system.cycle_s) - 1, -1]]
    return [sum(unit.cost(mw) for unit, mw in zip(system.units, row, strict=True)) for row in rows]


def optimal_costs_per_h(system: System, branch: str, *, held: bool) -> list[float]:
    """If `held`, of the network as the plant runs it: any Mvar, and any voltage at the loads."""
    network = system.network
    if held:
        free = np.full(len(network.generators.names), np.inf)
        generators = replace(network.generators, min_mvar=-free, max_mvar=free)
        buses = replace(
            network.buses, min_pu=network.buses.min_pu / 2, max_pu=network.buses.max_pu * 2
        )
        network = with_voltages_held(replace(network, generators=generators, buses=buses))
    closed = np.array(network.branches.names) != branch
    after = network.switched(closed & network.branches.closed, network.generators.online)
    return [optimal_flow(each).cost_per_h for each in (network, after)]


def without_ratings(system: System) -> System:
    network = system.network
    branches = replace(network.branches, rating_mva=np.full(len(network.branches.names), np.inf))
    return replace(system, network=replace(network, branches=branches))


def main() -> None:
    print(
        "| Case | Line | OPF, voltages held | Live factors | Stale B | No loss model "
        "| OPF, voltages free |\n" + "|---" * 7 + "|"
    )
    for path, branch in STUDIES:
        system = without_ratings(load_system(path))
        best = optimal_costs_per_h(system, branch, held=True)
        others = [settled_costs_per_h(system, branch, source) for source in PenaltyFactors]
        others.append(optimal_costs_per_h(system, branch, held=False))
        for row, state in enumerate(("in", "out")):
            extras = " | ".join(f"{costs[row] - best[row]:+z.2f}" for costs in others)
            print(f"| {system.name} | {branch} {state} | {best[row]:,.2f} | {extras} |", flush=True)


if __name__ == "__main__":
    main()
