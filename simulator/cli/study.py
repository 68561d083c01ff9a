"""`agc study`."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from agc.cli.options import InterchangeOption, JsonOption, SystemArgument
from agc.cli.output import announce, console, figure, print_json, progress, reporting_faults, table
from agc.cli.plan_option import PlanOption, with_plan
from agc.cli.plots import PlotOption, check_plot
from agc.errors import Fault, Findings, InputError
from simulator.cli.inputs import DurationOption, ScenarioOption, load_inputs

if TYPE_CHECKING:
    from simulator.plan_record import PlanScore
    from simulator.study import Score

DEFAULT_DURATION_S = 3600.0
MOST_SAMPLES = 200_000_000
"""Cycles times units: about 3.4 GB of recording."""


def study(
    path: SystemArgument,
    scenario_path: ScenarioOption = None,
    duration_s: DurationOption = None,
    interchange: InterchangeOption = None,
    per_area: Annotated[
        bool,
        typer.Option("--per-area", help="Give each area its own daemon, so that they negotiate."),
    ] = False,
    plan: PlanOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the closed loop at full speed with no broker, and score it.

    Example: agc study three-area --scenario unit-trip --plot trip.png
    """
    from simulator.simulation import Simulation
    from simulator.study import cycle_count, run_study

    with reporting_faults(as_json):
        findings = Findings()
        check_plot(plot, findings)
        system, scenario = load_inputs(path, scenario_path, duration_s, findings, interchange)
        system = with_plan(system, plan)
        if (given := system.plan.given) and given.edges_ts[-1] <= scenario.start_ts:
            raise InputError(
                Fault(str(plan), "it ends before the scenario starts", "set the scenario's start")
            )
        duration_s = duration_s or scenario.duration_s or DEFAULT_DURATION_S
        cycles = cycle_count(system, duration_s)
        if cycles * (len(system.units) + 2 * len(system.areas)) > MOST_SAMPLES:
            cause = f"{cycles} cycles are too many to record"
            raise InputError(Fault("--duration", cause, "study a shorter time"))
        simulation = Simulation(system, scenario)

    announce(simulation.notes)
    began_s = time.perf_counter()
    with progress("Simulating", cycles) as advance:
        recording = run_study(simulation, duration_s, advance, per_area=per_area)
    took_s = time.perf_counter() - began_s

    announce(recording.remarks())
    scores = {area.name: recording.score(index) for index, area in enumerate(system.areas)}
    branches, planned = recording.branches.scores(), recording.plans.score(recording)
    if as_json:
        areas = {name: asdict(score) for name, score in scores.items()}
        print_json(
            {
                "name": system.name,
                "duration_s": cycles * system.cycle_s,
                "areas": areas,
                "branches": branches,
                "plan": planned and asdict(planned),
            }
        )
    else:
        _print_summary(scores)
        if planned:
            _print_plan(planned)
        print(f"\n{cycles * system.cycle_s:g} s of {system.name} took {took_s:.1f} s.")
    if plot:
        from simulator.plot import save_plot

        save_plot(recording, scenario, plot)
    if plot and not as_json:
        print(f"The plot is in {plot}.")


def _print_plan(score: "PlanScore") -> None:
    water = table("Reservoir", "Budget\nhm3", "Released\nhm3", "Error\n%")
    for name, own in score.reservoirs.items():
        water.add_row(
            name, f"{own.budget_hm3:.3f}", f"{own.released_hm3:.3f}", figure(own.error_pct, "+.2f")
        )
    if water.row_count:
        print()
        console().print(water)
    print(f"\nUnits were on or off as planned for {score.on_as_planned_pct:.1f}% of the time.")
    print(f"Fuel, starts and stops cost {score.cost:,.0f}.")
    if score.baseline_cost is None:
        print("There is no comparison: the load was not served, or all units at once could not.")
    else:
        print(
            f"Every unit running{' with flat hydro' * bool(score.reservoirs)} "
            f"would cost {score.baseline_cost:,.0f}: "
            f"a saving of {figure(score.saving, ',.0f')} ({figure(score.saving_pct, '.1f')}%)."
        )


def _print_summary(scores: Mapping[str, "Score"]) -> None:
    summary = table(
        "Area", "Load\nMW", "ACE rms\nMW", "ACE max\nMW", "Lowest\nHz", "CPS1\n%", "Travel\nMW/h",
        "Held\ns", "Cost",
    )  # fmt: skip
    for name, score in scores.items():
        summary.add_row(
            name,
            f"{score.mean_load_mw:.1f}",
            f"{score.ace_rms_mw:.2f}",
            f"{score.ace_max_mw:.2f}",
            f"{score.frequency_min_hz:.3f}",
            figure(score.cps1_pct, ".0f"),
            f"{score.travel_mw_per_h:.0f}",
            f"{score.holding_s:g}",
            figure(score.cost, ",.0f"),
        )
    console().print(summary)
