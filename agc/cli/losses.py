"""`agc losses`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from agc.cli.options import CaseArgument, JsonOption
from agc.cli.output import announce, console, print_json, progress, reporting_faults, table
from agc.errors import Fault, Findings, InputError
from agc.formats.load import load_system, network_in
from agc.formats.losses_toml import losses_text

_MOST_UNITS = 600
_LEVELS = 5
_CHECKS_AT_EACH = 12
_FLOWS_FOR_EACH_UNIT, _LEAST_FLOWS = 4, 100


class Method(StrEnum):
    DERIVED = "derived"
    FITTED = "fitted"


def losses(
    path: CaseArgument,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="The formula that is written.")
    ] = Method.FITTED,
    load_range: Annotated[
        str, typer.Option("--range", metavar="LOW:HIGH", help="Per cent of the case's generation.")
    ] = "70:110",
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the table here; it must be a new file."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a loss formula from a network, and report its error over a range of loads.

    Example: agc losses nine-bus --output losses.toml
    """
    from agc.network.loss_formulas import LossStudy, errors_of  # Loads SciPy, slow to import.

    with reporting_faults(as_json):
        findings = Findings()
        low, high = _parse_range(load_range, findings)
        if output and output.exists():
            findings.fault(
                "--output", f"{output} exists", "name a new file, and add it to your own"
            )
        with findings.gathering():
            system = load_system(path)
            network, units = network_in(system, path), system.units
            if len(units) > _MOST_UNITS:
                cause = f"{len(units)} units are too many for a formula"
                findings.fault(path, cause, "give the daemon the network itself")
        findings.raise_faults()
        announce(network.notes)

        study = LossStudy(network, *np.array([(unit.min_mw, unit.max_mw) for unit in units]).T)
        low, high = _within_reach(low, high, *study.reachable_levels())
        if network.buses.shunt_mva.real.any():
            announce(["losses here include what shunts consume, which agc flow leaves out"])
        count, rng = max(_FLOWS_FOR_EACH_UNIT * len(units), _LEAST_FLOWS), np.random.default_rng(0)
        with progress("Solving load flows", count + _LEVELS * _CHECKS_AT_EACH) as advance:
            samples = study.samples(np.linspace(low, high, count).tolist(), rng, advance)
            levels = np.linspace(low, high, _LEVELS).tolist()
            checks = [study.samples([level] * _CHECKS_AT_EACH, rng, advance) for level in levels]
        formulas = {Method.DERIVED: study.derived(), Method.FITTED: study.fitted(samples)}
        text = losses_text(
            formulas[method], units, network.base_mva, f"{method} from {network.name}"
        )
        if output:
            _write(output, text)

    if len(samples) < count:
        announce(
            [f"{count - len(samples)} of {count} load flows have no solution, and are left out"]
        )
    if formulas[method].highest_incremental(*study.limits_mw).max() >= 1:
        announce(["a system file will refuse this: at the units' limits it can lose a whole MW"])
    report = {
        name.value: {
            "b": (formula.b * network.base_mva).tolist(),
            "b0": formula.b0.tolist(),
            "b00": formula.b00_mw / network.base_mva,
            "errors": [errors_of(formula, each)._asdict() for each in checks if each],
        }
        for name, formula in formulas.items()
    }
    if as_json:
        names = [unit.name for unit in units]
        print_json(
            {"units": names, "base_mva": network.base_mva, "load_flows": len(samples), **report}
        )
        return
    _print_errors(report, len(samples))
    print(
        f"\nThe {method} formula is in {output}." if output else f"\n{text}",
        end="\n" * bool(output),
    )


def _parse_range(text: str, findings: Findings) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        low = high = 0.0
    if not 0 < low <= high <= 1000:
        findings.fault(
            "--range", f'cannot use "{text}"', "write LOW:HIGH in per cent, as in 70:110"
        )
    return low / 100, high / 100


def _within_reach(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    if not (least < most and low <= most and least <= high):
        cause = f"the units can give only {least:.0%} to {most:.0%} of the case's generation"
        raise InputError(
            Fault("--range", cause, "choose a range within that, or check their limits")
        )
    if low < least or high > most:
        low, high = max(low, least), min(high, most)
        announce([f"the units' limits cut the range to {100 * low:.3g}:{100 * high:.3g}"])
    return low, high


def _write(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            Fault("--output", f"cannot write {path} ({error.strerror})", "choose another")
        ) from None


def _print_errors(report: dict[str, Any], fitted_flows: int) -> None:
    headings = [
        f"{name.title()}:\n{what}" for name in report for what in ("rms MW", "worst MW", "incr.")
    ]
    grid = table("Load\nMW", "Losses\nMW", *headings, text_columns=0)
    for pair in zip(*(formula["errors"] for formula in report.values()), strict=True):
        cells = [
            f"{each[key]:.3g}"
            for each in pair
            for key in ("rms_mw", "worst_mw", "worst_incremental")
        ]
        grid.add_row(f"{pair[0]['load_mw']:.5g}", f"{pair[0]['losses_mw']:.4g}", *cells)
    console().print(grid)
    print(
        f"Errors in losses and incremental losses, on flows other than the {fitted_flows} fitted."
    )
