"""`agc flow`."""

from collections.abc import Iterator
from enum import StrEnum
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
from agc.cli.output import announce, console, print_json, reporting_faults, table
from agc.errors import Findings, listing
from agc.formats.load import load_network
from agc.model.arrays import Phasors

if TYPE_CHECKING:
    from agc.network.flow import Flow

_MOST_TERMINALS = 1000


class Method(StrEnum):
    NEWTON = "newton"
    ZBUS = "zbus"


def flow(
    path: CaseArgument,
    q_limits: Annotated[
        bool, typer.Option("--q-limits", help="Give up a voltage at a reactive limit.")
    ] = False,
    distributed_slack: Annotated[
        bool, typer.Option("--distributed-slack", help="Share the slack among all units by Pmax.")
    ] = False,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="How to solve it.")
    ] = Method.NEWTON,
    zbus: Annotated[
        list[str] | None, typer.Option(metavar="BUS", help="Show this column of Z-bus; repeatable.")
    ] = None,
    impedances: Annotated[
        bool, typer.Option("--impedances", help="Show the impedances between generator buses.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Solve an AC load flow, with each unit's penalty factor.

    Example: agc flow nine-bus --q-limits
    """
    from agc.network.circuit import Circuit  # Loads SciPy, which is slow to import.
    from agc.network.flow import load_flow
    from agc.network.newton import Newton
    from agc.network.zbus import CurrentInjection

    with reporting_faults(as_json, {"converged": False}):
        findings, network = Findings(), load_network(path, costs=False)
        for bus in zbus or ():
            if (
                bus not in network.buses.index
                or not Circuit(network).live[network.buses.index[bus]]
            ):
                findings.fault("--zbus", f"there is no live bus {bus}", "use one of mpc.bus")
        if impedances and (count := len(set(network.generators.bus.tolist()))) > _MOST_TERMINALS:
            findings.fault("--impedances", f"{count} generator buses are too many", "use --zbus")
        findings.raise_faults()
        announce(network.notes)
        solver = Newton if method is Method.NEWTON else CurrentInjection
        solved = load_flow(network, solver, q_limits=q_limits, distributed_slack=distributed_slack)
        result = _result(solved) | _impedances(solved, zbus or [], impedances)

    announce([*island_notes(solved.circuit), *_limit_notes(solved, result)])
    if as_json:
        print_json(result)
        return
    print_tables(result)
    print_figure("At the reference bus", result["slack_mw"], "z,.4f", "MW")
    print_figure("Converged in", result["iterations"], "d", "steps")
    _print_impedances(result)


def _result(solved: "Flow") -> dict[str, Any]:
    from agc.network.sensitivity import incremental_losses

    circuit, flows_mva, output_mva = solved.circuit, solved.flows_mva(), solved.outputs_mva()
    bus = circuit.network.generators.bus
    incremental = incremental_losses(solved)[bus]
    penalty = 1 / np.where(incremental < 1, 1 - incremental, np.nan)
    return {
        "converged": True,
        "iterations": solved.steps,
        "losses_mw": float(flows_mva.real.sum()),
        "slack_mw": float(output_mva.real[np.isin(bus, solved.equations.roles.references)].sum()),
        "dead_load_mw": circuit.dead_load_mw(),
        "buses": bus_rows(circuit, solved.state.log_voltage),
        "units": unit_rows(
            circuit, output_mva, incremental_loss=incremental, penalty_factor=penalty
        ),
        "branches": branch_rows(circuit, flows_mva),
    }


def _limit_notes(solved: "Flow", result: dict[str, Any]) -> Iterator[str]:
    network = solved.circuit.network
    generators, output_mva = network.generators, solved.outputs_mva()
    if held := [network.buses.names[bus] for bus in np.flatnonzero(solved.at_limit)]:
        yield f"bus {listing(held)} is at a reactive limit and no longer holds its voltage"
    for what, value, low, high in (
        ("MW", output_mva.real, generators.min_mw, generators.max_mw),
        ("Mvar", output_mva.imag, generators.min_mvar, generators.max_mvar),
    ):
        if beyond := np.flatnonzero((value < low - 1e-3) | (value > high + 1e-3)).tolist():
            yield f"beyond their {what} limits: {listing(generators.names[i] for i in beyond)}"
    if over := [
        name for name, row in result["branches"].items() if (row["loading_pct"] or 0) > 100
    ]:
        yield f"above their ratings: {listing(over)}"


def _impedances(solved: "Flow", columns: list[str], between_generators: bool) -> dict[str, Any]:
    from agc.network.zbus import ZBus, terminal_admittances

    if not (columns or between_generators):
        return {}
    circuit, result = solved.circuit, {}
    buses, zbus = circuit.network.buses, ZBus(circuit, solved.equations.roles.references)

    def by_name(matrix: Phasors, row_names: list[str], column_names: list[str]) -> dict[str, Any]:
        return {
            column: {
                row: {"r_pu": z.real, "x_pu": z.imag} if np.isfinite(z) else None
                for row, z in zip(row_names, values, strict=True)
            }
            for column, values in zip(column_names, matrix.T.tolist(), strict=True)
        }

    if columns:
        matrix = zbus.columns(np.array([buses.index[name] for name in columns]))
        result["zbus"] = by_name(matrix, list(buses.names), columns)
    if between_generators:
        terminals = np.flatnonzero(circuit.generating)
        names = [buses.names[bus] for bus in terminals]
        admittances = terminal_admittances(circuit, solved.state.voltage, terminals)
        # A transfer current leaves the far terminal, and so has the opposite sign to Y's entry.
        admittances *= 2 * np.eye(len(names)) - 1
        shorted = np.divide(
            1, admittances, out=np.full_like(admittances, np.inf), where=np.abs(admittances) > 1e-12
        )
        result["open_circuit"] = by_name(zbus.columns(terminals)[terminals], names, names)
        result["short_circuit"] = by_name(shorted, names, names)
    return result


def _print_impedances(result: dict[str, Any]) -> None:
    def text(z: dict[str, float] | None) -> str:
        return "-" if z is None else f"{z['r_pu']:z.5f}{z['x_pu']:+z.5f}j"

    for column, entries in result.get("zbus", {}).items():
        grid = table("Bus", f"Z-bus column {column}, pu")
        for name, z in entries.items():
            grid.add_row(name, text(z))
        print()
        console().print(grid)
    if names := list(result.get("open_circuit", ())):
        grid = table("From", "To", "Others open, pu", "Others shorted, pu", text_columns=2)
        for index, start in enumerate(names):
            for end in names[index:]:
                grid.add_row(
                    start,
                    end,
                    *(text(result[k][start][end]) for k in ("open_circuit", "short_circuit")),
                )
        print()
        console().print(grid)
