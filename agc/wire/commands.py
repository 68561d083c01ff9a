"""Operator commands and their results."""

from dataclasses import dataclass
from typing import Any

from msgspec.json import encode

from agc.wire.payloads import BadPayload, decode, number

CommandId = str | int
DEFAULT_RAMP_S = 600.0
_LONGEST_ID = 128


@dataclass(frozen=True)
class SetSchedule:
    mw: float
    ramp_s: float


def open_command(payload: bytes) -> tuple[CommandId, dict[str, Any]]:
    body = decode(payload)
    command_id = body.get("id") if isinstance(body, dict) else None
    if not (
        (isinstance(command_id, str) and 0 < len(command_id) <= _LONGEST_ID)
        and command_id.isprintable()
    ) and not (type(command_id) is int and abs(command_id) < 2**63):
        raise BadPayload("bad_command", f"a command needs an id of up to {_LONGEST_ID} characters")
    return command_id, body


def decode_command(body: dict[str, Any]) -> SetSchedule:
    if body.get("op") != "set_schedule":
        raise BadPayload("bad_command", "unknown op: use set_schedule")
    ramp_s = number(body.get("ramp_s", DEFAULT_RAMP_S), "ramp_s")
    if ramp_s < 0:
        raise BadPayload("bad_command", "ramp_s is negative")
    return SetSchedule(number(body.get("mw"), "mw"), ramp_s)


def encode_result(command_id: CommandId | None, error: str | None) -> bytes:
    return encode({"id": command_id, "ok": error is None, "error": error})
