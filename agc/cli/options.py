"""Arguments and options that several commands share."""

import re
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

from agc.errors import Fault, InputError, listing
from agc.formats.areas_toml import interchange_notes
from agc.model.system import Objective, System
from agc.service.daemon import Clock
from agc.wire.topics import Topics


class Interchange(StrEnum):
    SCHEDULED = "scheduled"
    ECONOMIC = "economic"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


SYSTEM_HELP = "A TOML system file, a MATPOWER .m case, or the name of an example."

SystemArgument = Annotated[
    str, typer.Argument(metavar="SYSTEM", envvar="AGC_SYSTEM", help=SYSTEM_HELP)
]
CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A MATPOWER .m case, or a system file with a network.")
]
BrokerOption = Annotated[
    str,
    typer.Option(
        metavar="URL", envvar="AGC_BROKER", help="As mqtt://HOST:PORT, or mqtts:// for TLS."
    ),
]
ClockOption = Annotated[
    Clock,
    typer.Option(envvar="AGC_CLOCK", help="Real time, or lockstep on the topic PREFIX/clock."),
]
PrefixOption = Annotated[
    str, typer.Option(metavar="TOPIC", envvar="AGC_PREFIX", help="The start of every topic.")
]
LogLevelOption = Annotated[
    LogLevel,
    typer.Option(envvar="AGC_LOG_LEVEL", case_sensitive=False, help="The least that is logged."),
]
InterchangeOption = Annotated[
    Interchange | None,
    typer.Option(
        envvar="AGC_INTERCHANGE", case_sensitive=False, help="By default, the system file's."
    ),
]
ObjectiveOption = Annotated[
    Objective | None, typer.Option(case_sensitive=False, help="By default, the system file's.")
]
AreaOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Take this area alone, and not all as one bus.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def parse_prefix(prefix: str) -> Topics:
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", prefix):
        remedy = "use levels of letters, digits and _ . - with / between them"
        raise InputError(Fault("--prefix", f'"{prefix}" cannot start a topic', remedy))
    return Topics(prefix)


def as_run(system: System, interchange: Interchange | None, monitor: bool) -> System:
    """As the options of `agc run` change it."""
    system = with_interchange(system, interchange)
    if not monitor:
        return system
    return replace(system, areas=tuple(replace(area, monitoring=True) for area in system.areas))


def with_interchange(system: System, interchange: Interchange | None) -> System:
    if interchange is None:
        return system
    changed = replace(system, economic=interchange is Interchange.ECONOMIC)
    if changed.economic and (lacking := system.units_without_curves()):
        cause = f"there is no cost for {listing(lacking)}"
        raise InputError(Fault("--interchange", cause, "a pool needs costs"))
    outdated = set(interchange_notes(system))
    kept = [note for note in system.notes if note not in outdated]
    return replace(changed, notes=(*kept, *interchange_notes(changed)))
