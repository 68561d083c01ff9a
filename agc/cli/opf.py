"""`agc opf`."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from agc.cli.network_output import (
    branch_rows,
    bus_rows,
    island_notes,
    print_figure,
    print_tables,
    unit_rows,
)
from agc.cli.options import CaseArgument, JsonOption
from agc.cli.output import announce, console, figure, print_json, progress, reporting_faults, table
from agc.errors import Findings, NoSolution, listing
from agc.formats.load import load_network
from agc.model.network import Network

if TYPE_CHECKING:
    from agc.network.opf import Optimum

_STEP_PU = 0.01
_MOST_SHOWN = 8
"""Profiles side by side on a screen."""


def opf(
    path: CaseArgument,
    hold_voltages: Annotated[
        bool, typer.Option("--hold-voltages", help="Hold generator buses at their setpoints.")
    ] = False,
    profiles: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=1000, help="List this many near-optimal voltage profiles."
        ),
    ] = 0,
    step: Annotated[
        float | None,
        typer.Option(metavar="PU", help="Between the profiles' setpoints; 0.01 by default."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the least-cost outputs and voltages within all of a network's limits.

    Example: agc opf nine-bus --profiles 5
    """
    from agc.network.opf import optimal_flow, with_voltages_held  # Slow to import.

    with reporting_faults(as_json, {"converged": False}):
        findings = Findings()
        if step is not None and not profiles:
            findings.fault("--step", "it is for voltage profiles", "add --profiles 5")
        step = _STEP_PU if step is None else step
        if not 1e-4 <= step <= 0.2:
            findings.fault("--step", f"it is {step:g}", "give per unit, from 0.0001 to 0.2")
        if profiles and hold_voltages:
            findings.fault("--profiles", "the voltages are held", "leave out --hold-voltages")
        with findings.gathering():
            network = load_network(path, costs=True)
            _check_costs(network, path, findings)
        findings.raise_faults()
        announce(network.notes)
        if hold_voltages:
            at_pu, buses = network.setpoints_pu(), network.buses
            if beyond := np.flatnonzero((at_pu < buses.min_pu) | (at_pu > buses.max_pu)).tolist():
                announce(
                    [f"holding bus {listing(buses.names[b] for b in beyond)} beyond its limits"]
                )
        optimum = optimal_flow(with_voltages_held(network) if hold_voltages else network)

    announce(island_notes(optimum.circuit))
    result = _result(optimum) | (_two_stages(optimum, profiles, step) if profiles else {})
    if as_json:
        print_json(result)
        return
    print_tables(result)
    print_figure(
        "Cost", result["cost_per_h"], ",.7g" if result["cost_per_h"] < 1e4 else ",.2f", "per hour"
    )
    if profiles:
        _print_profiles(result)


def _check_costs(network: Network, path: str, findings: Findings) -> None:
    """A single polynomial may have any shape. Pieces must fill in order."""
    generators = network.generators
    if generators.names and not any(generators.cost):
        findings.fault(path, "there are no costs", "add mpc.gencost, or use agc flow")
    for curves, lows, highs, unit in (
        (generators.cost, generators.min_mw, generators.max_mw, "MW"),
        (generators.reactive_cost, generators.min_mvar, generators.max_mvar, "Mvar"),
    ):
        for name, curve, low, high in zip(generators.names, curves, lows, highs, strict=True):
            if curve and curve.loops:
                findings.fault(path, f"the cost of {name} has valve loops", "leave them out here")
            elif curve and curve.knots_mw and low < high:
                span = np.clip([low, high], curve.knots_mw[0] - 1e6, curve.knots_mw[-1] + 1e6)
                if stretch := curve.first_concavity_mw(*span.tolist()):
                    where = f"from {stretch[0]:g} to {stretch[1]:g} {unit}"
                    cause = f"the incremental cost of {name} falls in the segment {where}"
                    findings.fault(path, cause, "make that segment at least as steep as the last")


def _result(optimum: "Optimum") -> dict[str, Any]:
    circuit, flows_mva = optimum.circuit, optimum.flows_mva()
    return {
        "converged": True,
        "iterations": optimum.iterations,
        "cost_per_h": optimum.cost_per_h,
        "losses_mw": float(flows_mva.real.sum()),
        "dead_load_mw": circuit.dead_load_mw(),
        "units": unit_rows(circuit, optimum.output_mva),
        "buses": bus_rows(
            circuit, optimum.log_voltage, price=optimum.price, reactive_price=optimum.reactive_price
        ),
        "branches": branch_rows(circuit, flows_mva, price=optimum.rating_price),
    }


def _two_stages(free: "Optimum", count: int, step_pu: float) -> dict[str, Any]:
    from agc.network.opf import optimal_flow, with_voltages_held
    from agc.network.profiles import most_solves, near_optimal_profiles

    network, held_per_h = free.circuit.network, None
    try:
        held_per_h = optimal_flow(with_voltages_held(network), patient=False).cost_per_h
    except NoSolution as error:
        announce([f"with voltages held at their setpoints, {error}"])
    with progress("Searching", most_solves(count)) as advance:
        found = near_optimal_profiles(free, count, step_pu, advance)
    if len(found) < count:
        announce([f"only {len(found)} profiles were found; a smaller --step may give more"])
    buses, listed = np.flatnonzero(free.circuit.generating).tolist(), []
    for each in found:
        limits, vm_pu = each.circuit.network.buses, np.abs(each.voltage).round(9)
        listed.append(
            {
                "cost_per_h": each.cost_per_h,
                "vm_pu": {limits.names[bus]: float(vm_pu[bus]) for bus in buses},
                "off_grid": [
                    limits.names[bus] for bus in buses if limits.min_pu[bus] < limits.max_pu[bus]
                ],
            }
        )
    return {"held_cost_per_h": held_per_h, "profiles": listed}


def _print_profiles(result: dict[str, Any]) -> None:
    if (held_per_h := result["held_cost_per_h"]) is not None:
        print_figure(
            "More, with voltages held", held_per_h - result["cost_per_h"], "z,.6g", "per hour"
        )
    if not (profiles := result["profiles"][:_MOST_SHOWN]):
        return
    grid = table("Profile", "Best", *map(str, range(1, len(profiles) + 1)))
    extras = [profile["cost_per_h"] - result["cost_per_h"] for profile in profiles]
    grid.add_row("Extra/h", "0", *(figure(extra, "z.3g") for extra in extras), end_section=True)
    for bus in profiles[0]["vm_pu"]:
        cells = [f"{p['vm_pu'][bus]:.4f}" + "*" * (bus in p["off_grid"]) for p in profiles]
        grid.add_row(f"Bus {bus}", f"{result['buses'][bus]['vm_pu']:.4f}", *cells)
    print()
    console().print(grid)
    if profiles[0]["off_grid"]:
        print("* Left free: no setting nearby was found to be both feasible and cheap.")
    if len(result["profiles"]) > _MOST_SHOWN:
        print("The other profiles are in --json.")
