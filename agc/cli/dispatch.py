"""`agc dispatch`."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any

import typer

from agc.api import economic_dispatch, load_system
from agc.cli.options import AreaOption, JsonOption, ObjectiveOption, SystemArgument
from agc.cli.output import (
    NO_SOLUTION,
    announce,
    console,
    figure,
    print_json,
    reporting_faults,
    table,
)
from agc.cli.pool import pool_json, print_pool, solve_pool, whole
from agc.dispatch.result import Dispatch
from agc.errors import Findings, InputError
from agc.formats.areas_toml import interchange_notes
from agc.model.system import System
from agc.model.zones import zone_at

_OPTIONS = {
    "load_mw": "--load", "area": "--area", "offline": "--offline", "limits_mw": "--limits",
    "from_mw": "--from", "within_s": "--within", "reserve_mw": "--reserve",
}  # fmt: skip


def dispatch(
    path: SystemArgument,
    load: Annotated[
        list[str],
        typer.Option(
            metavar="[AREA=]MW", help="The load, without losses. For a pool, repeat AREA=MW."
        ),
    ],
    objective: ObjectiveOption = None,
    area: AreaOption = None,
    offline: Annotated[list[str] | None, typer.Option(metavar="UNIT", help="Repeatable.")] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT=LOW:HIGH", help="Live limits in MW; either may be left out."),
    ] = None,
    starts: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="UNIT=MW", help="Where a unit ramps from; repeatable."),
    ] = None,
    within: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The time to ramp.")
    ] = None,
    reserve: Annotated[
        float | None, typer.Option(metavar="MW", help="Spinning reserve to hold.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Share one load among the units, at least cost or best efficiency.

    Example: agc dispatch thermal --load 900

    A pool: agc dispatch three-area --load north=500 --load centre=1100 --load south=650
    """
    with reporting_faults(as_json):
        findings = Findings()
        with findings.gathering():
            system = load_system(path)
        loads_mw = _parse_loads(load, findings)
        limits_mw = _parse_pairs(limits or [], "--limits", "UNIT=LOW:HIGH", findings)
        starts_mw = _parse_pairs(starts or [], "--from", "UNIT=MW", findings)
        for option, value in (("--area", area), ("--reserve", reserve)):
            if isinstance(loads_mw, dict) and value is not None:
                findings.fault(
                    option, "it does not apply to a pool", "leave it out, or give one load"
                )
        findings.raise_faults()
        conditions: dict[str, Any] = {
            "offline": offline or (),
            "limits_mw": {name: (low, high) for name, (low, high) in limits_mw.items()},
            "from_mw": {name: mw or 0.0 for name, (mw,) in starts_mw.items()},
            "within_s": within,
        }
        try:
            if isinstance(loads_mw, dict):
                pool = solve_pool(system, loads_mw, objective, conditions)
                result = whole(pool, system)
            else:
                pool, result = (
                    None,
                    economic_dispatch(
                        system,
                        loads_mw,
                        objective=objective,
                        area=area,
                        reserve_mw=reserve,
                        **conditions,
                    ),
                )
        except InputError as error:
            faults = (replace(f, place=_OPTIONS.get(f.place, f.place)) for f in error.faults)
            raise InputError(*faults) from None

    announce(dict.fromkeys([*system.notes, *_assumptions(system, area, pooled=pool is not None)]))
    if as_json:
        print_json(_as_json(result, system, area) | (pool_json(pool) if pool else {}))
    else:
        _print_table(result)
        if pool:
            print_pool(pool)
    announce(_warnings(result, system, pooled=pool is not None))
    for name, mva in pool.overloads_mva.items() if pool else ():
        announce([f"no dispatch holds branch {name} to its rating: it is {mva:.3g} MVA over"])
    parts = {f" of {name}": part for name, part in pool.areas.items()} if pool else {"": result}
    for where, part in parts.items():
        if part.shortfall_mw:
            way = "short of" if part.shortfall_mw > 0 else "above"
            text = f"the nearest is {abs(part.shortfall_mw):.6g} MW {way} the load{where}"
            print(f"no solution: {text}", file=sys.stderr)
    if any(part.shortfall_mw for part in parts.values()):
        raise typer.Exit(NO_SOLUTION)


def _assumptions(system: System, area: str | None, *, pooled: bool) -> Iterator[str]:
    if pooled:
        yield from interchange_notes(replace(system, economic=True))
        return
    if system.network:
        yield "this takes no account of the network; agc opf and --load AREA=MW do"
    if area is None and len(system.areas) > 1:
        yield "all areas are dispatched as one bus, with no tie limits; --load AREA=MW has them"


def _warnings(result: Dispatch, system: System, *, pooled: bool) -> Iterator[str]:
    if result.reserve_shortfall_mw:
        yield f"spinning reserve is {result.reserve_shortfall_mw:.6g} MW short"
    if result.gap is None and not pooled:
        yield "with these losses and prices the allocation may be only a local optimum"
    for unit in system.units:
        part = result.units.get(unit.name)
        if part is None or part.limit == "offline":
            continue
        if zone_at(unit.forbidden_zones_mw, part.mw):
            yield f"the ramp window or live limits leave {unit.name} inside a forbidden zone"
        elif not unit.min_mw <= part.mw <= unit.max_mw:
            yield f"the ramp window or live limits leave {unit.name} outside its own limits"


def _parse_loads(given: Sequence[str], findings: Findings) -> float | dict[str, float]:
    if any("=" in item for item in given):
        pairs = _parse_pairs(given, "--load", "AREA=MW", findings)
        return {area: mw or 0.0 for area, (mw,) in pairs.items()}
    try:
        (text,) = given
        return float(text)
    except ValueError:
        findings.fault(
            "--load", "it is not one number", "give one load in MW, or AREA=MW for each area"
        )
        return 0.0


def _parse_pairs(
    given: Sequence[str], option: str, form: str, findings: Findings
) -> dict[str, list[float | None]]:
    pairs = {}
    for item in given:
        name, _, values = item.partition("=")
        try:
            numbers = [float(text) if text else None for text in values.split(":")]
        except ValueError:
            numbers = []
        if name in pairs:
            findings.fault(option, f"{name} is given twice", "give it once")
        elif values and len(numbers) == form.count(":") + 1:
            pairs[name] = numbers
        else:
            findings.fault(option, f'cannot read "{item}"', f"write {form}")
    return pairs


def _as_json(result: Dispatch, system: System, area: str | None) -> dict[str, Any]:
    def fields(item: object) -> dict[str, Any]:
        return {key.rstrip("_"): value for key, value in vars(item).items()}

    names = [area] if area else [each.name for each in system.areas]
    areas = {
        name: {
            "lambda": result.lambda_,
            "generation_mw": sum(result.units[unit.name].mw for unit in system.units_in(name)),
            # One load says nothing of where it is.
            "export_mw": 0.0 if len(system.areas) == 1 else None,
        }
        for name in names
    }
    units = {name: fields(unit) for name, unit in result.units.items()}
    return {**fields(result), "units": units, "areas": areas}


def _print_table(result: Dispatch) -> None:
    units = table(
        "Unit",
        "Limit",
        "MW",
        "Cost/h",
        "Incr. cost",
        "Incr. loss",
        "Penalty",
        "Lambda",
        text_columns=2,
    )
    for name, unit in result.units.items():
        units.add_row(
            name,
            unit.limit or "",
            f"{unit.mw:z.2f}",
            figure(unit.cost_per_h, ",.2f"),
            figure(unit.incremental_cost, ".3f"),
            f"{unit.incremental_loss:z.4f}",
            f"{unit.penalty_factor:.4f}",
            figure(unit.lambda_, ".3f"),
        )
    console().print(units)
    by_cost = result.objective == "cost"
    lines = [
        ("Load", result.load_mw, ",.2f", "MW"),
        ("Transmission losses", result.losses_mw, ",.2f", "MW"),
        ("Conversion losses", result.conversion_loss_mw, ",.2f", "MW"),
        ("Lambda", result.lambda_, ".4f", "per MWh" if by_cost else "MW lost per MW"),
        ("Cost", result.cost_per_h, ",.2f", "per hour"),
        ("Above the best by at most", result.gap or None, ".2g", "per hour" if by_cost else "MW"),
        ("Emission", result.emission_t_per_h, ",.2f", "t/h"),
        ("Spinning reserve", result.reserve_mw, ",.2f", "MW"),
        (
            "Price of reserve",
            result.reserve_price or None,
            ".4f",
            "per MW and hour" if by_cost else "MW lost per MW",
        ),
    ]
    print()
    for label, value, spec, unit_name in lines:
        if value is not None:
            print(f"{label:<26}{value:>12{spec}} {unit_name}")
