"""Operator commands and their results."""

import hashlib
from collections.abc import Callable
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

from msgspec import to_builtins
from msgspec.json import encode

from agc.control import commands
from agc.control.status import Event
from agc.errors import listing, suggest
from agc.formats.heat_rate_toml import GJ_PER
from agc.model.interchange import DEFAULT_RAMP_S
from agc.model.regulation import UnitMode
from agc.model.system import Mode
from agc.wire.payloads import BadPayload, decode, number, timestamp
from agc.wire.plans import plan_from

CommandId = str | int
MAX_COMMAND_BYTES, MAX_PLAN_BYTES = 16 * 2**10, 256 * 2**10
_LONGEST_ID = 128
_LARGEST = 1e9
_COMMON_FIELDS = ("id", "op", "volatile")
_MOST_IGNORED = 20
_SUBSTITUTE_S = 3600.0
"""A substitute opens the loop, so one that is forgotten must not stand for ever."""
_PRICES = (*(f"price_per_{fuel}" for fuel in GJ_PER), "factor")
_Choice = TypeVar("_Choice", bound=StrEnum)


def most_bytes(payload: bytes) -> int:
    return MAX_PLAN_BYTES if b'"set_plan"' in payload else MAX_COMMAND_BYTES


def open_command(payload: bytes) -> tuple[CommandId, dict[str, Any]]:
    body = decode(payload, most_bytes(payload))
    command_id = body.get("id") if isinstance(body, dict) else None
    if not _is_name(command_id) and not (type(command_id) is int and abs(command_id) < 2**63):
        raise BadPayload("bad_command", f"a command needs an id of up to {_LONGEST_ID} characters")
    return body["id"], body


def op_of(payload: bytes) -> object:
    """None for a payload that is no command."""
    try:
        return open_command(payload)[1].get("op")
    except BadPayload:
        return None


def decode_command(body: dict[str, Any]) -> commands.Command:
    op = str(body.get("op"))[:_LONGEST_ID]
    if op not in OPS:
        raise BadPayload("bad_command", f"unknown op: {suggest(op, OPS)}")
    return OPS[op].decode(body)


def known_fields(body: dict[str, Any]) -> dict[str, Any]:
    """All that is kept of a command but its id. What no op could take is cut down to a stand-in."""
    op = OPS.get(body["op"]) if isinstance(body.get("op"), str) else None
    if op and "plan" in op.fields:
        return {"op": body["op"], "plan": to_builtins(plan_from(body.get("plan")))}
    return {key: _plain(body[key]) for key in ("op", *(op.fields if op else ())) if key in body}


def ignored_fields(body: dict[str, Any]) -> tuple[str, ...]:
    """The names of the fields that the op does not take. A misspelt one may widen a command."""
    op = OPS.get(body["op"]) if isinstance(body.get("op"), str) else None
    if op is None:
        return ()
    unknown = [key for key in body if key not in (*_COMMON_FIELDS, *op.fields)]
    return tuple(ascii(key[:_LONGEST_ID])[1:-1] for key in unknown[:_MOST_IGNORED])


def abridged(command: dict[str, Any]) -> dict[str, Any]:
    """For the audit log, which a plan an hour would soon fill. The history has it whole."""
    if not (plan := command.get("plan")):
        return command
    first_ts, *_, last_ts = plan["edges_ts"]
    digest = hashlib.blake2b(encode(plan), digest_size=6).hexdigest()
    start = datetime.fromtimestamp(first_ts, UTC)
    span = f"{(last_ts - first_ts) / 3600:.3g} h from {start:%Y-%m-%d %H:%M}"
    return command | {"plan": f"{len(plan['units'])} units, {span} ({digest})"}


def _plain(value: object) -> object:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float) and abs(value) < 2**53:
        return int(value) if value % 1 == 0 else value
    if isinstance(value, int | float | str) and str(value).isprintable():
        return str(value)[: _LONGEST_ID + 1]
    return []


class Result(NamedTuple):
    id: CommandId | None
    error: str | None
    applied: bool = False
    """With an error: the order took effect, but is not known to be safe from a restart."""
    ignored: tuple[str, ...] = ()

    def encode(self) -> bytes:
        body: dict[str, object] = {"id": self.id, "ok": self.error is None, "error": self.error}
        if self.applied:
            body["applied"] = True
        if self.ignored:
            body["ignored"] = self.ignored
        return encode(body)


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


def _optional_name(body: dict[str, Any], key: str) -> str | None:
    return None if body.get(key) is None else _name(body, key)


def _optional_number(body: dict[str, Any], key: str) -> float | None:
    return None if body.get(key) is None else _number(body, key)


def _positive(body: dict[str, Any], key: str, default: float | None = None) -> float:
    if (value := _number(body, key, default)) <= 0:
        raise BadPayload("bad_command", f"{key} must be above 0")
    return value


def _choice(body: dict[str, Any], key: str, choices: type[_Choice]) -> _Choice:
    word = _name(body, key).strip().lower().replace("-", "_")
    try:
        return choices(word)
    except ValueError:
        raise BadPayload("bad_command", f"unknown {key}: {suggest(word, choices)}") from None


def _set_unit_mode(body: dict[str, Any]) -> commands.SetUnitMode:
    return commands.SetUnitMode(
        _name(body, "unit"),
        _choice(body, "mode", UnitMode),
        _optional_number(body, "mw"),
        None if body.get("ramp_s") is None else _positive(body, "ramp_s"),
    )


def _set_limits(body: dict[str, Any]) -> commands.SetLimits:
    limits_mw = {key: _optional_number(body, key) for key in body.keys() & {"low_mw", "high_mw"}}
    if not limits_mw:
        raise BadPayload("bad_command", "give low_mw or high_mw; null restores the system file's")
    return commands.SetLimits(_name(body, "unit"), limits_mw)


def _set_fuel_price(body: dict[str, Any]) -> commands.SetFuelPrice:
    given = [key for key in _PRICES if body.get(key) is not None]
    if len(given) != 1:
        raise BadPayload("bad_command", f"give exactly one of {listing(_PRICES)}")
    unit, value = _name(body, "unit"), _positive(body, given[0])
    if given == ["factor"]:
        return commands.SetFuelPrice(unit, factor=value)
    return commands.SetFuelPrice(unit, value / GJ_PER[given[0].removeprefix("price_per_")])


class Op(NamedTuple):
    fields: tuple[str, ...]
    decode: Callable[[dict[str, Any]], commands.Command]


OPS = {
    "suspend": Op((), lambda _: commands.SetStatus(Event.SUSPEND)),
    "resume": Op((), lambda _: commands.SetStatus(Event.RESUME)),
    "monitor": Op((), lambda _: commands.SetStatus(Event.MONITOR)),
    "acknowledge": Op(
        ("code", "subject"),
        lambda b: commands.Acknowledge(_optional_name(b, "code"), _optional_name(b, "subject")),
    ),
    "set_area_mode": Op(("mode",), lambda b: commands.SetAreaMode(_choice(b, "mode", Mode))),
    "set_unit_mode": Op(("unit", "mode", "mw", "ramp_s"), _set_unit_mode),
    "set_limits": Op(("unit", "low_mw", "high_mw"), _set_limits),
    "set_fuel_price": Op(("unit", *_PRICES), _set_fuel_price),
    "substitute": Op(
        ("point", "value", "duration_s"),
        lambda b: commands.Substitute(
            _name(b, "point"), _number(b, "value"), _positive(b, "duration_s", _SUBSTITUTE_S)
        ),
    ),
    "release": Op(("point",), lambda b: commands.Release(_name(b, "point"))),
    "set_schedule": Op(
        ("mw", "ramp_s"), lambda b: commands.SetSchedule(_number(b, "mw"), _ramp_s(b))
    ),
    "add_transaction": Op(("from", "to", "mw", "start", "end", "ramp_s", "name"), _add_transaction),
    "cancel_transaction": Op(("name",), lambda b: commands.CancelTransaction(_name(b, "name"))),
    "set_frequency": Op(
        ("hz", "start", "end"),
        lambda b: commands.SetFrequency(_number(b, "hz"), _instant(b, "start"), _instant(b, "end")),
    ),
    "set_plan": Op(("plan",), lambda b: commands.SetPlan(plan_from(b.get("plan")))),
    "clear_plan": Op((), lambda _: commands.SetPlan(None)),
    "set_time_error": Op(("seconds",), lambda b: commands.SetTimeError(_number(b, "seconds"))),
    "set_inadvertent": Op(
        ("on_peak_mwh", "off_peak_mwh"),
        lambda b: commands.SetInadvertent(_number(b, "on_peak_mwh"), _number(b, "off_peak_mwh")),
    ),
}
