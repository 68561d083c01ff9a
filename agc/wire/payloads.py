"""JSON values as they arrive from clients that we do not control."""

import json
import math
from typing import Any

import msgspec

from agc.control.points import Rejection
from agc.formats.timestamps import NoOffset, unix_seconds

MAX_PAYLOAD_BYTES = 4 * 2**20
"""A batch of 10,000 units is under a quarter of this."""

_decode = msgspec.json.Decoder().decode


class BadPayload(ValueError):
    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.rejection = Rejection(cause, detail)


def decode(payload: bytes) -> Any:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise BadPayload("too_large", f"the payload is over {MAX_PAYLOAD_BYTES} bytes")
    try:
        return _decode(payload)
    except (ValueError, msgspec.DecodeError, RecursionError):
        pass
    # Many clients write NaN, which is not JSON. The lenient parser lets one such point be
    # refused without losing the rest of its batch.
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        if payload.strip():
            raise BadPayload("not_json", "the payload is not JSON") from None
        raise BadPayload("empty", "the payload is empty") from None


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
