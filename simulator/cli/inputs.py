"""Options that the simulator's commands share, and their checks."""

import math
from typing import Annotated

import typer

from agc.cli.options import Interchange, with_interchange
from agc.errors import Findings, listing
from agc.formats.load import load_system
from agc.model.system import System
from simulator.scenario import Scenario
from simulator.scenario_file import load_scenario

ScenarioOption = Annotated[
    str | None,
    typer.Option(
        "--scenario",
        metavar="FILE",
        envvar="AGC_SCENARIO",
        help="A TOML scenario, a CSV load profile, or the name of an example.",
    ),
]
DurationOption = Annotated[
    float | None,
    typer.Option(
        "--duration",
        metavar="SECONDS",
        envvar="AGC_DURATION",
        help="Simulated time; by default, the scenario's.",
    ),
]


def load_inputs(
    path: str,
    scenario_path: str | None,
    duration_s: float | None,
    findings: Findings,
    interchange: Interchange | None = None,
) -> tuple[System, Scenario]:
    """Raises these inputs' faults together with any already in `findings`."""
    if duration_s is not None and not 0 < duration_s < math.inf:
        findings.fault("--duration", f"it is {duration_s:g}", "give seconds, above 0")
    with findings.gathering():
        system = with_interchange(load_system(path), interchange)
        if remote := [area.name for area in system.areas if area.remote]:
            findings.fault(
                path, f"it has remote areas ({listing(remote)})", "describe the whole pool"
            )
        scenario = load_scenario(scenario_path, system)
    findings.raise_faults()
    return system, scenario


def check_speed(speed: float | None, findings: Findings) -> None:
    if speed is not None and not speed > 0:
        findings.fault("--speed", f"it is {speed:g}", "give a number above 0, or inf for no limit")
