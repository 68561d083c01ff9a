"""`agc demo`."""

import sys
from typing import Annotated

import typer

from agc.cli.options import SYSTEM_HELP, Interchange, InterchangeOption
from agc.cli.output import announce, reporting_faults
from agc.errors import Findings
from agc.formats.load import EXAMPLES
from agc.service.addresses import DEFAULT_HTTP, MQTT_PORT, free_port, parse_listener
from agc.service.credentials import read_token
from agc.service.logs import configure_logging
from agc.service.tasks import run_until_signalled
from simulator.cli.inputs import DurationOption, ScenarioOption, check_speed, load_inputs


def demo(
    path: Annotated[str | None, typer.Argument(metavar="[SYSTEM]", help=SYSTEM_HELP)] = None,
    scenario_path: ScenarioOption = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 10.0,
    duration_s: DurationOption = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help=f"For the console; {DEFAULT_HTTP} if that is free."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help=f"The broker's; {MQTT_PORT} if that is free."),
    ] = None,
    interchange: InterchangeOption = None,
) -> None:
    """Run broker, simulator and daemon together, and watch a pool trade and a unit trip.

    Example: agc demo island --speed 30
    """
    from simulator.demo import run_demo
    from simulator.demo_scenario import with_a_disturbance
    from simulator.simulation import Simulation

    if path is None:
        interchange = interchange or Interchange.ECONOMIC
    if path in (None, "three-area"):
        scenario_path = scenario_path or str(EXAMPLES / "scenarios" / "unit-trip.toml")
        path = str(EXAMPLES / "three-area.toml")
    with reporting_faults():
        findings = Findings()
        check_speed(speed, findings)
        address = DEFAULT_HTTP._replace(port=free_port(DEFAULT_HTTP.port))
        with findings.gathering():
            address = address if http is None else parse_listener(http, "--http")
        with findings.gathering():
            token = read_token(None)
        system, scenario = load_inputs(str(path), scenario_path, duration_s, findings, interchange)
        if scenario_path is None:
            scenario = with_a_disturbance(system, scenario)

        simulation = Simulation(system, scenario)
        announce(simulation.notes)
        broker_port = free_port(MQTT_PORT) if port is None else port
        if port is None and broker_port != MQTT_PORT:
            announce([f"port {MQTT_PORT} is taken, so give MQTT clients port {broker_port}"])
        configure_logging("warning" if sys.stdout.isatty() else "info")
        duration_s = duration_s or scenario.duration_s
        run_until_signalled(run_demo(simulation, speed, duration_s, address, broker_port, token))
