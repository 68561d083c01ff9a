"""The buses and branches of a solved network, as `agc flow` and `agc opf` show them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from agc.cli.output import console, figure, table
from agc.errors import listing
from agc.model.arrays import Floats, Phasors

if TYPE_CHECKING:
    from agc.network.circuit import Circuit

Rows = dict[str, dict[str, Any]]
MOST_ROWS = 300
"""A longer table is for a program to read."""

_COLUMNS = {
    "bus": ("Bus", ""),
    "mw": ("MW", "z.3f"),
    "mvar": ("Mvar", "z.3f"),
    "incremental_loss": ("Incr. loss", "z.4f"),
    "penalty_factor": ("Penalty", ".4f"),
    "vm_pu": ("V pu", ".4f"),
    "va_deg": ("Angle deg", "z.3f"),
    "price": ("Price", "z.4f"),
    "reactive_price": ("Mvar price", "z.4f"),
    "from_mw": ("MW in", "z.3f"),
    "from_mvar": ("Mvar in", "z.3f"),
    "losses_mw": ("Loss MW", "z.3f"),
    "loading_pct": ("% of rating", ".1f"),
}


def rows(names: tuple[str, ...], **columns: Any) -> Rows:
    """NaN becomes None."""
    values = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return {
        name: {
            key: None if value != value else value for key, value in zip(columns, row, strict=True)
        }
        for name, row in zip(names, values, strict=True)
    }


def bus_rows(circuit: "Circuit", log_voltage: Phasors, **prices: Floats) -> Rows:
    live = circuit.live
    return rows(
        circuit.network.buses.names,
        vm_pu=np.exp(log_voltage.real) * live,
        va_deg=np.degrees(log_voltage.imag) * live,
        live=live,
        **{key: np.where(live, values, np.nan) for key, values in prices.items()},
    )


def unit_rows(circuit: "Circuit", output_mva: Phasors, **more: Floats) -> Rows:
    generators, names = circuit.network.generators, np.array(circuit.network.buses.names)
    return rows(
        generators.names,
        bus=names[generators.bus],
        mw=output_mva.real,
        mvar=output_mva.imag,
        **more,
    )


def branch_rows(circuit: "Circuit", flows_mva: Phasors, **more: Floats) -> Rows:
    branches = circuit.network.branches
    loading = np.abs(flows_mva).max(axis=0) / branches.rating_mva
    return rows(
        branches.names,
        closed=branches.closed,
        from_mw=flows_mva[0].real,
        from_mvar=flows_mva[0].imag,
        to_mw=flows_mva[1].real,
        to_mvar=flows_mva[1].imag,
        losses_mw=flows_mva.real.sum(axis=0),
        loading_pct=np.where(np.isinf(branches.rating_mva), np.nan, 100 * loading),
        **more,
    )


def island_notes(circuit: "Circuit") -> Iterator[str]:
    buses = circuit.network.buses
    if len(circuit.references) > 1:
        yield f"the network is in {len(circuit.references)} live islands, each solved by itself"
    if chosen := [buses.names[bus] for bus in circuit.references if not buses.reference[bus]]:
        yield f"an island has no reference bus with a unit: taking bus {listing(chosen)} instead"
    if (buses.reference & circuit.generating).sum() > len(circuit.references) - len(chosen):
        yield "an island has several reference buses: flow holds all their angles, and opf one"
    if dead := [buses.names[bus] for bus in np.flatnonzero(~circuit.live)]:
        yield f"no unit reaches bus {listing(dead)}: {circuit.dead_load_mw():g} MW of load is dead"


def print_tables(result: Mapping[str, Any]) -> None:
    for key, heading in (("units", "Unit"), ("buses", "Bus"), ("branches", "Branch")):
        items: Rows = result[key]
        if len(items) > MOST_ROWS:
            print(f"{len(items):,} {key}: see --json\n")
        elif items:
            shown = [column for column in next(iter(items.values())) if column in _COLUMNS]
            grid = table(heading, *(_COLUMNS[column][0] for column in shown))
            for name, row in items.items():
                grid.add_row(name, *(figure(row[column], _COLUMNS[column][1]) for column in shown))
            console().print(grid)
            print()
    live = {name: bus["vm_pu"] for name, bus in result["buses"].items() if bus["live"]}
    for label, name in (
        ("Lowest", min(live, key=live.__getitem__)),
        ("Highest", max(live, key=live.__getitem__)),
    ):
        print_figure(f"{label} voltage", live[name], ".4f", f"pu, at bus {name}")
    print_figure("Losses", result["losses_mw"], "z,.4f", "MW")


def print_figure(label: str, value: float, spec: str, unit: str) -> None:
    print(f"{label:<26}{format(value, spec):>14} {unit}")
