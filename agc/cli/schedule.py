"""`agc schedule`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agc.cli.options import Interchange, InterchangeOption, JsonOption, with_interchange
from agc.cli.output import NO_SOLUTION, announce, print_json, reporting_faults
from agc.cli.plots import PlotOption, check_plot, check_writable
from agc.errors import Fault, Findings, InputError, listing
from agc.formats.forecast_csv import read_forecast
from agc.formats.load import EXAMPLES, load_system, locate
from agc.model.commitment import PlanSettings
from agc.model.plan import MOST_PERIODS
from agc.planning.day import Day

if TYPE_CHECKING:
    from agc.planning.day import Schedule


def schedule(
    path: Annotated[
        str, typer.Argument(metavar="FILE", help="A system, or a case of PGLib-UC in JSON.")
    ],
    forecast: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Loads and more; by default, the system file's."),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Stop this near the proven bound; by default 0.01."),
    ] = None,
    time_limit_s: Annotated[
        float,
        typer.Option("--time-limit", metavar="S", help="Then give the best plan so far."),
    ] = math.inf,
    step_s: Annotated[
        float | None,
        typer.Option("--step", metavar="S", help="The periods' length; by default, the rows'."),
    ] = None,
    interchange: InterchangeOption = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each period.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan which units run, and what water is worth. Ctrl-C gives the best plan so far.

    Example: agc schedule hydrothermal --plot day.png
    """
    from agc.cli import schedule_output as output

    with reporting_faults(as_json):
        findings = Findings()
        check_plot(plot, findings)
        if csv:
            check_writable(csv, "--csv", findings)
        if gap is not None and not 0 <= gap < 1:
            findings.fault("--gap", f"it is {gap:g}", "give a share below 1, such as 0.01 for 1%")
        if not time_limit_s > 0:
            findings.fault("--time-limit", f"it is {time_limit_s:g}", "give seconds, above 0")
        if step_s is not None and not 60 <= step_s < math.inf:
            findings.fault("--step", f"it is {step_s:g}", "give seconds, 60 or more")
            step_s = None
        with findings.gathering():
            day, settings = _read_day(path, forecast, step_s, interchange, findings.notes)
            read = [each for each in (path, forecast or settings.forecast) if each]
            if csv and csv.resolve() in [Path(each).resolve() for each in read]:
                findings.fault("--csv", f"{csv} is an input", "write to another file")
        findings.raise_faults()
        announce(findings.notes)
        gap = settings.gap if gap is None else gap
        found, ending = _solve(day, gap, time_limit_s, as_json)

    if ending != "solved":
        announce([f"{output.ENDINGS[ending]}, so the plan is proven only to {found.gap:.2%}"])
    if csv:
        output.write_csv(found, csv)
    if as_json:
        print_json(output.as_json(found, ending))
    else:
        output.print_tables(found)
    if plot:
        from agc.cli.schedule_plot import save_plot

        save_plot(found, plot)


def _read_day(
    path: str,
    csv: Path | None,
    step_s: float | None,
    interchange: Interchange | None,
    notes: list[str],
) -> tuple[Day, PlanSettings]:
    from agc.formats.pglib_uc import read_pglib_day
    from agc.planning.from_system import assumptions, day_of

    findings = Findings()
    findings.notes = notes
    if (found := locate(path, EXAMPLES)).suffix.lower() == ".json":
        if csv or step_s or interchange:
            cause = "a PGLib-UC case has its own loads and periods"
            findings.fault(path, cause, "leave out --forecast, --step and --interchange")
        return read_pglib_day(found, findings), PlanSettings()
    system = with_interchange(load_system(path), interchange)
    if lacking := [u.name for u in system.units if u.lacks_cost]:
        findings.fault(path, f"there is no cost for {listing(lacking)}", "a plan needs costs")
    if not (file := csv or system.plan.forecast):
        remedy = "give --forecast CSV, with the columns time and one for each area's load"
        raise InputError(*findings.faults, Fault(path, "there is no forecast", remedy))
    notes += [note for note in system.notes if "only regulates" not in note]
    given = read_forecast(Path(file), system, findings)
    edges_ts = given.edges_ts(step_s or system.plan.step_s)
    if len(edges_ts) > MOST_PERIODS + 1:
        remedy = "give a longer --step, or a shorter forecast"
        raise InputError(Fault(str(file), f"it makes over {MOST_PERIODS} periods", remedy))
    notes += assumptions(system, given)
    return day_of(system, given, edges_ts), system.plan


def _solve(day: Day, gap: float, time_limit_s: float, as_json: bool) -> tuple["Schedule", str]:
    from agc.cli.solving import watched
    from agc.planning.diagnosis import explain
    from agc.planning.highs import Infeasible, Watch
    from agc.planning.search import search

    watch = Watch(time_limit_s)
    try:
        found = watched("Planning", watch, lambda: search(day, gap, watch))
    except Infeasible:
        watch = Watch(time_limit_s)
        period, cause = watched("Finding the cause", watch, lambda: explain(day, watch))
        typer.echo(f"no solution: {cause}", err=True)
        if as_json:
            print_json(
                {"ok": False, "error": cause, "period": period if period is None else period + 1}
            )
        raise typer.Exit(NO_SOLUTION) from None
    if found.gap <= gap + 1e-7:
        return found, "solved"
    return (
        found,
        "interrupted" if watch.interrupted else "stalled" if watch.left_s else "time_limit",
    )
