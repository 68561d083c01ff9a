"""`agc simulate`."""

import math
import time
from typing import Annotated

import structlog
import typer

from agc.cli import access_options as access
from agc.cli.options import (
    BrokerOption,
    ClockOption,
    LogLevel,
    LogLevelOption,
    PrefixOption,
    SystemArgument,
    parse_prefix,
)
from agc.cli.output import reporting_faults
from agc.errors import Findings
from agc.service.credentials import Credentials, server_at
from agc.service.daemon import Clock
from agc.service.logs import configure_logging
from agc.service.tasks import run_until_signalled
from agc.wire.topics import Topics
from simulator.cli.inputs import DurationOption, ScenarioOption, check_speed, load_inputs

log = structlog.get_logger()


def simulate(
    path: SystemArgument,
    broker: BrokerOption,
    scenario_path: ScenarioOption = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            envvar="AGC_SPEED",
            help="Times real time. By default 1, or no limit with --clock mqtt.",
        ),
    ] = None,
    duration_s: DurationOption = None,
    clock: ClockOption = Clock.WALL,
    prefix: PrefixOption = Topics.prefix,
    log_level: LogLevelOption = LogLevel.INFO,
    ca: access.BrokerCa = None,
    cert: access.BrokerCert = None,
    key: access.BrokerKey = None,
    user: access.BrokerUser = None,
    password_file: access.BrokerPassword = None,
) -> None:
    """Run the power system and its SCADA on a broker.

    Example: agc simulate three-area --broker mqtt://127.0.0.1:1883 --scenario unit-trip
    """
    # SciPy loads only with the commands that need it.
    from simulator.remote import RemotePlant
    from simulator.simulation import Simulation

    with reporting_faults():
        findings = Findings()
        check_speed(speed, findings)
        with findings.gathering():
            address = server_at(broker, "broker", Credentials(ca, cert, key, user, password_file))
        with findings.gathering():
            topics = parse_prefix(prefix)
        system, scenario = load_inputs(path, scenario_path, duration_s, findings)

    configure_logging(log_level)
    on_wall_clock = clock is Clock.WALL
    speed = speed or (1.0 if on_wall_clock else math.inf)
    simulation = Simulation(system, scenario, time.time if on_wall_clock else None)
    log.info("starting", system=system.name, clock=clock.value, seed=scenario.seed)
    for note in simulation.notes:
        log.warning("note", text=note)
    if on_wall_clock and speed != 1:
        log.warning("note", text="a daemon keeps real time unless both run with --clock mqtt")
    remote = RemotePlant(simulation, address, clock, topics)
    run_until_signalled(remote.run(speed, duration_s or scenario.duration_s))
    log.info(
        "stopped",
        simulated_s=simulation.plant.elapsed_s,
        ignored_setpoints=simulation.ignored_setpoints,
    )
