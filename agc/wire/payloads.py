"""JSON values as they arrive from clients that we do not control."""

import json
import math
import re
from typing import Any, TypeVar

import msgspec
import numpy as np

from agc.control.points import Rejection
from agc.control.scan import Reading
from agc.formats.timestamps import NoOffset, unix_seconds

MAX_PAYLOAD_BYTES = 4 * 2**20
"""A batch of 10,000 units is under half of this."""
MAX_DEPTH = 32
_LARGEST = 1e13
_Typed = TypeVar("_Typed")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)

_decode = msgspec.json.Decoder().decode


class BadPayload(ValueError):
    def __init__(self, cause: str, detail: str, bad_reading: Reading | None = None) -> None:
        super().__init__(detail)
        self.rejection = Rejection(cause, detail, bad_reading)


def check_limits(payload: bytes, most_bytes: int = MAX_PAYLOAD_BYTES) -> None:
    if len(payload) > most_bytes:
        raise BadPayload("too_large", f"the payload is over {most_bytes} bytes")
    # Each test is slower than the one before, and more exact.
    if (
        payload.count(b"{") + payload.count(b"[") > MAX_DEPTH
        and _depth(payload) > MAX_DEPTH
        and (len(payload) > 2**16 or _depth(_STRING.sub(b"", payload)) > MAX_DEPTH)
    ):
        raise _too_deep()


def _depth(payload: bytes) -> int:
    steps = np.frombuffer(payload.translate(_STEPS, _NOT_BRACKETS), np.int8)
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _too_deep() -> BadPayload:
    return BadPayload("too_deep", f"the payload is nested over {MAX_DEPTH} deep")


def decode(payload: bytes, most_bytes: int = MAX_PAYLOAD_BYTES) -> Any:
    check_limits(payload, most_bytes)
    try:
        return _decode(payload)
    except (ValueError, msgspec.DecodeError, RecursionError):
        pass
    # Many clients write NaN, which is not JSON. The lenient parser lets one such point be
    # refused without losing the rest of its batch.
    try:
        return json.loads(payload)
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        if payload.strip():
            raise BadPayload("not_json", "the payload is not JSON") from None
        raise BadPayload("empty", "the payload is empty") from None


def decode_as(payload: bytes, kind: type[_Typed], cause: str) -> _Typed:
    """For what other daemons send, of which no part is worth having without the rest."""
    body = decode(payload)
    try:
        typed = msgspec.convert(body, kind)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise BadPayload(cause, ascii(error.args[0])[1:-1][:200]) from None
    if not _is_bounded(msgspec.to_builtins(typed)):
        raise BadPayload(cause, "it holds a number that is far too large, or unprintable text")
    return typed


def _is_bounded(value: Any) -> bool:
    if isinstance(value, float | int):
        return abs(value) < _LARGEST
    if isinstance(value, dict | list | tuple):
        return all(map(_is_bounded, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, str) or value.isprintable()


def number(value: object, key: str) -> float:
    """A finite number, quoted or not."""
    if value is None:
        raise BadPayload("no_value", f"{key} is missing or null")
    if isinstance(value, bool) or not isinstance(value, float | int | str):
        raise BadPayload("not_a_number", f"{key} is not a number")
    try:
        result = float(value)
    except (ValueError, OverflowError):
        raise BadPayload("not_a_number", f"{key} is not a number") from None
    if not math.isfinite(result):
        raise BadPayload("not_finite", f"{key} is not finite")
    return result


def timestamp(value: object, key: str = "ts") -> float:
    try:
        return unix_seconds(value)
    except NoOffset:
        raise BadPayload("bad_timestamp", f"{key} has no UTC offset: add Z or +hh:mm") from None
    except ValueError as error:
        raise BadPayload("bad_timestamp", f"{key} cannot be read: {error}") from None


def decode_tick(payload: bytes) -> float:
    body = decode(payload)
    return timestamp(body.get("ts") if isinstance(body, dict) else body)


def encode_tick(ts: float) -> bytes:
    return msgspec.json.encode({"ts": ts})
