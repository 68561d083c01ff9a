"""`agc run`."""

import signal
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import structlog
import typer

from agc.cli import access_options as access
from agc.cli.options import (
    BrokerOption,
    ClockOption,
    InterchangeOption,
    LogLevel,
    LogLevelOption,
    PrefixOption,
    SystemArgument,
    as_run,
    parse_prefix,
)
from agc.cli.output import reporting_faults
from agc.cli.plan_option import PlanOption, with_plan
from agc.errors import Findings, suggest
from agc.formats.load import load_system
from agc.model.system import OUTSIDE, System
from agc.service.addresses import DEFAULT_HTTP, Address, Server, parse_listener
from agc.service.archive import Archive
from agc.service.credentials import Credentials, read_token, server_at
from agc.service.daemon import Clock, Daemon
from agc.service.election import MOST_AREAS
from agc.service.logs import configure_logging
from agc.service.reload import Source
from agc.service.tasks import run_until_signalled
from agc.store.history import Retention
from agc.version import __version__
from agc.wire.topics import Topics

log = structlog.get_logger()

_SWITCH_S = 0.0005
"""How long a thread that reads a system file can keep the cycle waiting, each time."""


def run(
    path: SystemArgument,
    broker: BrokerOption,
    area: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", envvar="AGC_AREA", help="Control only this area; repeatable."),
    ] = None,
    http: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", envvar="AGC_HTTP", help="For the console, metrics and probes."
        ),
    ] = str(DEFAULT_HTTP),
    clock: ClockOption = Clock.WALL,
    state_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", envvar="AGC_STATE_DIR", help="Keep orders and history here."),
    ] = None,
    keep_days: Annotated[
        float, typer.Option(metavar="N", envvar="AGC_KEEP_DAYS", help="Of history, at most.")
    ] = Retention.days,
    keep_mb: Annotated[
        float, typer.Option(metavar="N", envvar="AGC_KEEP_MB", help="Of history, at most.")
    ] = Retention.megabytes,
    etcd: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="AGC_ETCD", help="Elect a leader. Put commas between members."
        ),
    ] = None,
    monitor: Annotated[
        bool,
        typer.Option("--monitor", envvar="AGC_MONITOR", help="Compute all, and send no setpoints."),
    ] = False,
    interchange: InterchangeOption = None,
    plan: PlanOption = None,
    prefix: PrefixOption = Topics.prefix,
    log_level: LogLevelOption = LogLevel.INFO,
    ca: access.BrokerCa = None,
    cert: access.BrokerCert = None,
    key: access.BrokerKey = None,
    user: access.BrokerUser = None,
    password_file: access.BrokerPassword = None,
    etcd_ca: access.EtcdCa = None,
    etcd_cert: access.EtcdCert = None,
    etcd_key: access.EtcdKey = None,
    etcd_user: access.EtcdUser = None,
    etcd_password_file: access.EtcdPassword = None,
    token_file: access.HttpToken = None,
) -> None:
    """Run the daemon. SIGHUP reads SYSTEM again.

    Example: agc run three-area --broker mqtt://127.0.0.1:1883 --state-dir state
    """

    def load() -> tuple[System, list[str]]:
        system, findings = as_run(load_system(path), interchange, monitor), Findings()
        system = with_plan(system, plan)
        areas = _chosen_areas(system, area or [], findings)
        if etcd and len(areas) > MOST_AREAS:
            findings.fault("--etcd", f"there are over {MOST_AREAS} areas", "share them out")
        findings.raise_faults()
        return system, areas

    if hasattr(signal, "SIGHUP"):  # Until it can be answered, it must not end the process.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with reporting_faults():
        findings, members = Findings(), []
        with findings.gathering():
            system, areas = load()
        with findings.gathering():
            server = server_at(broker, "broker", Credentials(ca, cert, key, user, password_file))
        with findings.gathering():
            given = Credentials(etcd_ca, etcd_cert, etcd_key, etcd_user, etcd_password_file)
            members = [server_at(url, "etcd", given) for url in (etcd.split(",") if etcd else ())]
        with findings.gathering():
            http_address = parse_listener(http, "--http")
        with findings.gathering():
            token = read_token(token_file)
        with findings.gathering():
            topics = parse_prefix(prefix)
        for option, limit in (("--keep-days", keep_days), ("--keep-mb", keep_mb)):
            if not limit > 0:
                findings.fault(option, f"it is {limit:g}", "give a number above 0, or inf")
        findings.raise_faults()

        archive = Archive(state_dir, Retention(keep_days, keep_mb)) if state_dir else None
        configure_logging(log_level)
        log.info(
            "starting", version=__version__, system=system.name, areas=areas, clock=clock.value
        )
        for note in (*system.notes, *_cautions(system, areas, [server, *members])):
            log.warning("note", text=note)
        source = Source(load, {"interchange": interchange, "monitor": monitor})
        daemon = Daemon(
            system, areas, server, clock, topics, archive=archive, etcd=members, source=source
        )
        del system  # A reload replaces it.
        sys.setswitchinterval(_SWITCH_S)
        run_until_signalled(_serve(daemon, http_address, token), daemon.reloader.ask)


def _cautions(system: System, areas: Sequence[str], servers: Sequence[Server]) -> Iterator[str]:
    if system.time_correction and (len(areas) < len(system.areas) or system.ties_of(OUTSIDE)):
        yield "only a daemon of a whole interconnection corrects time; use set_frequency"
    for server in servers:
        if server.exposes_password:
            yield f"the password for {server} crosses the network unencrypted; use TLS"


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


async def _serve(daemon: Daemon, http: Address, token: str | None) -> None:
    from agc.service.http import serving  # aiohttp is slow to import, and few commands need it.

    async with serving(daemon, http, token):
        await daemon.run()
