"""`agc run`."""

from collections.abc import Sequence
from typing import Annotated

import structlog
import typer

from agc.cli.options import (
    BrokerOption,
    ClockOption,
    InterchangeOption,
    LogLevel,
    LogLevelOption,
    PrefixOption,
    SystemArgument,
    parse_prefix,
    with_interchange,
)
from agc.cli.output import reporting_faults
from agc.errors import Findings, suggest
from agc.formats.load import load_system
from agc.model.system import OUTSIDE, System
from agc.service.addresses import DEFAULT_HTTP, Address, parse_broker, parse_listener
from agc.service.daemon import Clock, Daemon
from agc.service.logs import configure_logging
from agc.service.tasks import run_until_signalled
from agc.version import __version__
from agc.wire.topics import Topics

log = structlog.get_logger()


def run(
    path: SystemArgument,
    broker: BrokerOption,
    area: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", envvar="AGC_AREA", help="Control only this area; repeatable."),
    ] = None,
    http: Annotated[
        str, typer.Option(metavar="HOST:PORT", envvar="AGC_HTTP", help="For metrics and probes.")
    ] = str(DEFAULT_HTTP),
    clock: ClockOption = Clock.WALL,
    interchange: InterchangeOption = None,
    prefix: PrefixOption = Topics.prefix,
    log_level: LogLevelOption = LogLevel.INFO,
) -> None:
    """Run the daemon.

    Example: agc run three-area --broker mqtt://127.0.0.1:1883
    """
    with reporting_faults():
        findings = Findings()
        with findings.gathering():
            system = with_interchange(load_system(path), interchange)
            areas = _chosen_areas(system, area or [], findings)
        with findings.gathering():
            broker_address = parse_broker(broker)
        with findings.gathering():
            http_address = parse_listener(http, "--http")
        with findings.gathering():
            topics = parse_prefix(prefix)
        findings.raise_faults()

        configure_logging(log_level)
        log.info(
            "starting", version=__version__, system=system.name, areas=areas, clock=clock.value
        )
        for note in system.notes:
            log.warning("note", text=note)
        if system.time_correction and (len(areas) < len(system.areas) or system.ties_of(OUTSIDE)):
            text = "only a daemon of a whole interconnection corrects time; use set_frequency"
            log.warning("note", text=text)
        daemon = Daemon(system, areas, broker_address, clock, topics)
        run_until_signalled(_serve(daemon, http_address))


def _chosen_areas(system: System, given: Sequence[str], findings: Findings) -> list[str]:
    known = [area.name for area in system.areas]
    # AGC_AREA arrives split at spaces, which a name may hold, and not at commas, which none does.
    names = [name.strip() for name in " ".join(given).split(",")]
    if not set(names) <= set(known):
        names = [name for item in given for name in item.split(",") if name]
    for name in names:
        if name not in known:
            findings.fault("--area", f'there is no area "{name}"', suggest(name, known))
        elif system.area(name).remote:
            findings.fault("--area", f"area {name} is remote", "give it to its own daemon")
    return [a.name for a in system.areas if a.name in names or not (names or a.remote)]


async def _serve(daemon: Daemon, http: Address) -> None:
    from agc.service.http import serving  # aiohttp is slow to import, and few commands need it.

    async with serving(daemon, http):
        await daemon.run()
