"""Operator commands and their results."""

from collections.abc import Callable
from typing import Any

from msgspec.json import encode

from agc.control import commands
from agc.errors import suggest
from agc.model.interchange import DEFAULT_RAMP_S
from agc.wire.payloads import BadPayload, decode, number, timestamp

CommandId = str | int
_LONGEST_ID = 128
_LARGEST = 1e9


def open_command(payload: bytes) -> tuple[CommandId, dict[str, Any]]:
    body = decode(payload)
    command_id = body.get("id") if isinstance(body, dict) else None
    if not _is_name(command_id) and not (type(command_id) is int and abs(command_id) < 2**63):
        raise BadPayload("bad_command", f"a command needs an id of up to {_LONGEST_ID} characters")
    return body["id"], body


def decode_command(body: dict[str, Any]) -> commands.Command:
    op = str(body.get("op"))[:_LONGEST_ID]
    if op not in _DECODERS:
        raise BadPayload("bad_command", f"unknown op: {suggest(op, _DECODERS)}")
    return _DECODERS[op](body)


def encode_result(command_id: CommandId | None, error: str | None) -> bytes:
    return encode({"id": command_id, "ok": error is None, "error": error})


def _is_name(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= _LONGEST_ID and value.isprintable()


def _name(body: dict[str, Any], key: str, default: str | None = None) -> str:
    if not _is_name(name := body.get(key, default)):
        raise BadPayload("bad_command", f"{key} must be text of up to {_LONGEST_ID} characters")
    return str(name)


def _number(body: dict[str, Any], key: str, default: float | None = None) -> float:
    if abs(value := number(body.get(key, default), key)) > _LARGEST:
        raise BadPayload("bad_command", f"{key} is too large")
    return value


def _ramp_s(body: dict[str, Any]) -> float:
    if (ramp_s := _number(body, "ramp_s", DEFAULT_RAMP_S)) < 0:
        raise BadPayload("bad_command", "ramp_s is negative")
    return ramp_s


def _instant(body: dict[str, Any], key: str) -> float | None:
    return None if body.get(key) is None else timestamp(body[key], key)


def _add_transaction(body: dict[str, Any]) -> commands.AddTransaction:
    if (end_ts := _instant(body, "end")) is None:
        raise BadPayload("bad_command", "end is missing")
    return commands.AddTransaction(
        _name(body, "name", str(body["id"])),
        _name(body, "from"),
        _name(body, "to"),
        _number(body, "mw"),
        _instant(body, "start"),
        end_ts,
        _ramp_s(body),
    )


_DECODERS: dict[str, Callable[[dict[str, Any]], commands.Command]] = {
    "set_schedule": lambda body: commands.SetSchedule(_number(body, "mw"), _ramp_s(body)),
    "add_transaction": _add_transaction,
    "cancel_transaction": lambda body: commands.CancelTransaction(_name(body, "name")),
    "set_frequency": lambda body: commands.SetFrequency(
        _number(body, "hz"), _instant(body, "start"), _instant(body, "end")
    ),
    "set_time_error": lambda body: commands.SetTimeError(_number(body, "seconds")),
    "set_inadvertent": lambda body: commands.SetInadvertent(
        _number(body, "on_peak_mwh"), _number(body, "off_peak_mwh")
    ),
}
