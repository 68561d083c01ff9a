"""`agc check`."""

from typing import Any

from agc.cli.options import JsonOption, SystemArgument
from agc.cli.output import announce, console, figure, print_json, reporting_faults, table
from agc.formats.load import load_system
from agc.model.system import System


def check(path: SystemArgument, as_json: JsonOption = False) -> None:
    """Validate a system with the loader that run uses, and show what was read.

    Example: agc check three-area
    """
    with reporting_faults(as_json):
        system = load_system(path)
    announce(system.notes)
    if as_json:
        print_json(_description(system))
    else:
        _print_tables(system)


def _description(system: System) -> dict[str, Any]:
    def fields(item: object, *names: str) -> dict[str, Any]:
        return {name: getattr(item, name) for name in names}

    area_keys = (
        "mode", "bias_mw_per_tenth_hz", "scheduled_interchange_mw", "frequency_meters",
        "regulator", "tightness",
    )  # fmt: skip
    unit_keys = ("area", "kind", "min_mw", "max_mw", "ramp_mw_per_min", "response_s", "mode")
    return {
        "ok": True,
        **fields(system, "name", "nominal_hz", "cycle_s", "stale_s", "economic", "notes"),
        "transactions": [vars(each) for each in system.transactions],
        "areas": {
            area.name: fields(area, *area_keys) | {"pi": vars(area.tuning)} for area in system.areas
        },
        "ties": {
            tie.name: {"from": tie.from_area, "to": tie.to_area, "limit_mw": tie.limit_mw}
            for tie in system.ties
        },
        "units": {unit.name: fields(unit, *unit_keys) for unit in system.units},
    }


def _print_tables(system: System) -> None:
    areas = table(
        "Area", "Mode", "Regulator", "Meters", "Bias\nMW/0.1 Hz", "Schedule\nMW", "Assist\nMW",
        text_columns=4,
    )  # fmt: skip
    for area in system.areas:
        figures = (area.bias_mw_per_tenth_hz, area.scheduled_interchange_mw)
        meters = ", ".join(area.frequency_meters)
        assist = f"{system.ace_thresholds_mw(area.name)[0]:.3g}"
        words = area.name, area.mode, area.regulator, meters
        areas.add_row(*words, *(f"{value:g}" for value in figures), assist)
    ties = table("Tie", "From", "To", "Limit MW", text_columns=3)
    for tie in system.ties:
        ties.add_row(tie.name, tie.from_area, tie.to_area, figure(tie.limit_mw, "g"))
    units = table("Unit", "Area", "Kind", "Min MW", "Max MW", "MW/min", "Lag s", text_columns=3)
    for unit in system.units:
        ratings = (unit.min_mw, unit.max_mw, unit.ramp_mw_per_min, unit.response_s)
        units.add_row(unit.name, unit.area, unit.kind, *(f"{value:g}" for value in ratings))

    sources = table("Point", "Area", "From", "Fields", "Times", text_columns=4)
    for source in system.sources:
        paths = ", ".join(f"{key}={path}" for key, path in source.fields.items())
        origin = source.topic or f"Sparkplug {source.device}"
        sources.add_row(source.point, source.area, origin, paths, f"{source.factor:g}")

    lakes = table(
        "Reservoir", "Units", "Into", "Initial hm3", "Final hm3", "Inflow m3/s", text_columns=3
    )
    for lake in system.reservoirs:
        drawing = ", ".join(
            u.name for u in system.units if u.water and u.water.reservoir == lake.name
        )
        ends = ["-" if lake.is_budget else f"{hm3:g}" for hm3 in (lake.initial_hm3, lake.final_hm3)]
        lakes.add_row(
            lake.name, drawing, lake.downstream or "-", *ends, f"{lake.inflow_m3_per_s:.4g}"
        )

    screen = console()
    for each in (areas, ties, units, lakes, sources):
        if each.row_count:
            screen.print(each)
            screen.print()
    counts = {
        "buses": len(system.network.buses.names) if system.network else 0,
        "transactions": len(system.transactions),
        "dynamic transfers": len(system.transfers),
    }
    extras = "".join(f", {what}: {count}" for what, count in counts.items() if count)
    extras += ", economic interchange" * system.economic
    screen.print(
        f"{system.name} is valid: {system.nominal_hz:g} Hz, {system.cycle_s:g} s cycle{extras}."
    )
