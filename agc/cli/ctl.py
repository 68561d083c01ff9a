"""`agc ctl`."""

import json
import secrets
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from msgspec import to_builtins

from agc.cli import access_options as access
from agc.cli.options import BrokerOption, JsonOption, LogLevel, PrefixOption, parse_prefix
from agc.cli.output import console, figure, print_json, reporting_faults, table
from agc.cli.plan_option import read_plan
from agc.errors import Fault, Findings, InputError, NoAnswer, suggest
from agc.formats.toml_table import is_name
from agc.service.addresses import LOOPBACK, MQTT_PORT
from agc.service.credentials import Credentials, server_at
from agc.service.enquiry import ask
from agc.service.logs import configure_logging
from agc.wire.commands import OPS, decode_command
from agc.wire.payloads import BadPayload
from agc.wire.topics import Message, Topics

_STATUS = "status"
_OPS_HELP = "\n".join(
    f"{op} {' '.join(f'{field}=' for field in spec.fields)}" for op, spec in OPS.items()
)


def ctl(
    area: Annotated[str, typer.Argument(metavar="AREA", help="The area's name.")],
    op: Annotated[str, typer.Argument(metavar="OP", help="What to do; see above.")] = _STATUS,
    fields: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="The op's fields.")
    ] = None,
    broker: BrokerOption = f"mqtt://{LOOPBACK}:{MQTT_PORT}",
    prefix: PrefixOption = Topics.prefix,
    timeout_s: Annotated[
        float, typer.Option("--timeout", metavar="S", min=0.1, help="How long to wait.")
    ] = 5.0,
    volatile: Annotated[
        bool, typer.Option("--volatile", help="Apply it even if the daemon cannot store it.")
    ] = False,
    as_json: JsonOption = False,
    ca: access.BrokerCa = None,
    cert: access.BrokerCert = None,
    key: access.BrokerKey = None,
    user: access.BrokerUser = None,
    password_file: access.BrokerPassword = None,
) -> None:
    with reporting_faults(as_json):
        findings, op = Findings(), op.lower().replace("-", "_")
        with findings.gathering():
            address = server_at(broker, "broker", Credentials(ca, cert, key, user, password_file))
        with findings.gathering():
            topics = parse_prefix(prefix)
        if not is_name(area):
            findings.fault("AREA", f'"{area}" cannot be an area', "give its name")
        body = _command(area, op, fields or [], findings) | ({"volatile": True} if volatile else {})
        findings.raise_faults()

        configure_logging(LogLevel.ERROR)
        if op == _STATUS:
            answer = ask(address, None, topics.state(area), lambda _: True, timeout_s)
        else:
            command = Message(
                topics.command(area), json.dumps(body, separators=(",", ":")).encode()
            )
            result = topics.command_result(area)
            answer = ask(address, command, result, lambda a: a.get("id") == body["id"], timeout_s)
            if answer.get("applied"):
                raise NoAnswer(_cause_and_remedy(answer)[0])
            if not answer.get("ok"):
                raise InputError(Fault(f"{op} was refused", *_cause_and_remedy(answer)))
    if as_json:
        print_json(answer)
    elif op == _STATUS:
        _print_state(area, answer)
    else:
        print(f"{area}: {op} is in force")


ctl.__doc__ = f"""Show an area's state, or give its daemon an order.

Example: agc ctl north set_unit_mode unit=ridge mode=base_loaded mw=250

Each OP, with the keys that it takes:

\b
{_STATUS}
{_OPS_HELP}
"""


def _cause_and_remedy(refusal: dict[str, Any]) -> tuple[str, str]:
    cause, _, remedy = str(refusal.get("error")).partition("; ")
    return cause, remedy or "nothing has changed"


def _command(area: str, op: str, fields: Sequence[str], findings: Findings) -> dict[str, Any]:
    """The daemon ignores keys that it does not know, so a slip of the hand is caught here."""
    body: dict[str, Any] = {"id": f"ctl-{secrets.token_hex(6)}", "op": op}
    if op not in (*OPS, _STATUS):
        findings.fault("OP", f'there is no op "{op}"', suggest(op, [_STATUS, *OPS]))
        return body
    known, faults = OPS[op].fields if op in OPS else (), len(findings.faults)
    for field in fields:
        key, equals, value = field.partition("=")
        if not equals:
            findings.fault(op, f'"{field}" has no key', f"write KEY=VALUE; {suggest('', known)}")
        elif key not in known:
            findings.fault(op, f'unknown key "{key}"', suggest(key, known))
        elif key in body:
            findings.fault(op, f"{key} is given twice", "keep one")
        body[key] = None if value == "null" else value
        if key == "plan" and key in known:
            with findings.gathering():
                body[key] = to_builtins(read_plan(Path(value), area))
    if op in OPS and len(findings.faults) == faults:
        try:
            decode_command(body)
        except BadPayload as error:
            findings.fault(op, str(error), f"it takes {', '.join(f'{key}=' for key in known)}")
    return body


def _print_state(area: str, state: dict[str, Any]) -> None:
    def number(key: str, spec: str) -> str:
        return figure(state.get(key), spec)

    screen, reason = console(), state.get("reason")
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(state.get("ts", 0)))
    screen.print(
        f"{area} at {when} UTC: {state.get('status')}" + (f" ({reason})" if reason else "")
    )
    figures = table(
        "Mode", "Region", "ACE\nMW", "Frequency\nHz", "Export\nMW", "Schedule\nMW", "Reserve\nMW",
        "To cover\nMW", text_columns=2,
    )  # fmt: skip
    figures.add_row(
        number("mode", "s"),
        number("region", "s"),
        number("ace_mw", ".2f"),
        number("frequency_hz", ".3f"),
        number("net_interchange_mw", ".1f"),
        number("scheduled_interchange_mw", ".1f"),
        number("reserve_mw", ".1f"),
        number("contingency_mw", ".1f"),
    )
    modes = table("Unit", "Mode", text_columns=2)
    for unit, mode in state.get("unit_modes", {}).items():
        modes.add_row(unit, mode)
    alarms = table("Alarm", "Seen", "Cause", text_columns=3)
    for alarm in state.get("alarms", ()):
        alarms.add_row(alarm["code"], "yes" if alarm.get("acknowledged") else "no", alarm["text"])
    for each in (figures, modes, alarms):
        if each.row_count:
            screen.print()
            screen.print(each)
