"""`agc replay`."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from agc.cli.options import Interchange, JsonOption, SystemArgument, as_run
from agc.cli.output import (
    NO_SOLUTION,
    announce,
    console,
    figure,
    print_json,
    reporting_faults,
    table,
)
from agc.cli.period import FromOption, ToOption, clock_time, parse_period
from agc.errors import Fault, Findings, InputError
from agc.formats.load import load_system
from agc.model.system import System
from agc.store.database import reading
from agc.store.entries import Checkpoint
from agc.store.history import HISTORY, read_recording
from agc.store.playback import Played, Player

SAME_MW = 1e-6
"""Another processor may round differently."""
_MOST_SHOWN = 20
StateDirOption = Annotated[
    Path, typer.Option(metavar="DIR", envvar="AGC_STATE_DIR", help="That of agc run.")
]


@dataclass
class _Unit:
    area: str
    different_cycles: int = 0
    unmatched_cycles: int = 0
    """In which only one of the two had a setpoint."""
    largest_difference_mw: float = 0.0
    first_different_ts: float | None = None


def replay(
    path: SystemArgument,
    state_dir: StateDirOption,
    start: FromOption = None,
    end: ToOption = None,
    csv_path: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write both sets of setpoints.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Feed recorded scans and commands to the controller, and compare the setpoints.

    The exit status is 1 if they differ.

    Example: agc replay three-area --state-dir state
    """
    with reporting_faults(as_json), ExitStack() as stack:
        system, findings = load_system(path), Findings()
        from_ts, to_ts = parse_period(start, end, findings)
        findings.raise_faults()
        player = Player(lambda checkpoint: _as_recorded(system, checkpoint))
        recording = read_recording(stack.enter_context(reading(state_dir, HISTORY)), from_ts)
        rows = csv_path and csv.writer(stack.enter_context(_create(csv_path)))
        if rows:
            rows.writerow(["time", "area", "unit", "recorded_mw", "replayed_mw"])
        result: dict[str, Any] = {"cycles": 0, "different_cycles": 0, "from_ts": None}
        units: dict[str, _Unit] = {}
        for cycle in player.play(recording):
            if (ts := cycle[0].decision.ts) >= to_ts:
                break
            if ts >= from_ts:
                pairs = list(_pairs(cycle))
                result["different_cycles"] += any([_compare(units, *each) for each in pairs])  # noqa: C419
                result["from_ts"] = result["from_ts"] if result["cycles"] else ts
                result |= {"cycles": result["cycles"] + 1, "to_ts": ts}
                if rows:
                    rows.writerows(pairs)
        if not result["cycles"]:
            cause = f"it has no recorded cycle{' in that time' if start or end else ''}"
            raise InputError(Fault(str(state_dir), cause, "check the directory and the times"))
    result |= {"identical": not result["different_cycles"], "commands": player.orders}
    result["largest_difference_mw"] = max(
        (unit.largest_difference_mw for unit in units.values()), default=0.0
    )
    announce(list(player.remarks)[:_MOST_SHOWN])
    if as_json:
        by_unit = {name: asdict(unit) for name, unit in units.items()}
        print_json(result | {"units": by_unit, "remarks": list(player.remarks)})
    else:
        _print(result, units)
    raise typer.Exit(0 if result["identical"] else NO_SOLUTION)


def _as_recorded(system: System, checkpoint: Checkpoint) -> System:
    interchange, monitor = map(checkpoint.options.get, ("interchange", "monitor"))
    return as_run(system, Interchange(str(interchange)) if interchange else None, bool(monitor))


def _create(path: Path) -> Any:
    try:
        return path.open("w", newline="", encoding="utf-8")
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise InputError(Fault(str(path), cause, "check the path")) from None


def _pairs(cycle: list[Played]) -> Iterator[tuple[float, str, str, float | None, float | None]]:
    for recorded_mw, decision in cycle:
        recorded, replayed = dict(recorded_mw.items()), dict(decision.setpoints_mw.items())
        for name in recorded | replayed:
            yield decision.ts, decision.area, name, recorded.get(name), replayed.get(name)


def _compare(
    units: dict[str, _Unit],
    ts: float,
    area: str,
    name: str,
    recorded_mw: float | None,
    replayed_mw: float | None,
) -> bool:
    """Whether they differ."""
    unit = units.get(name) or units.setdefault(name, _Unit(area))
    if recorded_mw is None or replayed_mw is None:
        unit.unmatched_cycles += 1
    else:
        apart_mw = abs(replayed_mw - recorded_mw)
        unit.largest_difference_mw = max(unit.largest_difference_mw, apart_mw)
        if apart_mw <= SAME_MW:
            return False
    unit.first_different_ts = unit.first_different_ts if unit.different_cycles else ts
    unit.different_cycles += 1
    return True


def _print(result: dict[str, Any], units: dict[str, _Unit]) -> None:
    out, span = console(), f"{clock_time(result['from_ts'])} to {clock_time(result['to_ts'])}"
    out.print(f"Cycles: {result['cycles']}, from {span}. Commands: {result['commands']}.")
    if result["identical"]:
        out.print("The setpoints are identical.")
        return
    out.print(f"The setpoints differ in {result['different_cycles']} cycles.\n")
    rows = table("Unit", "Area", "First", "Cycles", "One side\nonly", "Largest\nMW", text_columns=3)
    different = [(name, unit) for name, unit in units.items() if unit.different_cycles]
    different.sort(key=lambda pair: -pair[1].largest_difference_mw)
    for name, unit in different[:_MOST_SHOWN]:
        counts = map(str, (unit.different_cycles, unit.unmatched_cycles))
        first = clock_time(unit.first_different_ts or 0.0)
        rows.add_row(name, unit.area, first, *counts, figure(unit.largest_difference_mw, ".4g"))
    out.print(rows)
    if len(different) > _MOST_SHOWN:
        out.print(f"And {len(different) - _MOST_SHOWN} more units, which --json lists.")
