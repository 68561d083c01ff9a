"""Telemetry payloads, per point and batched."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agc.control.points import Rejection
from agc.control.scan import Measures, Point, Quality, Reading
from agc.wire.no_value import NAN_WORDS, check_has_value
from agc.wire.payloads import BadPayload, decode, number, timestamp

_MEASURES = {measures.value: measures for measures in Measures}
_KINDS = ", ".join(_MEASURES)
_QUALITIES = {quality.value: quality for quality in Quality}
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_STATUSES = {**_FLAGS, "closed": True, "open": False}
_BARE = tuple(word.encode() for word in ("open", "closed", *NAN_WORDS))
_KEYS = {Measures.FREQUENCY: "hz", Measures.BRANCH: "closed", Measures.RESERVOIR: "hm3"}


def decode_telemetry(
    levels: Sequence[str], payload: bytes
) -> Iterator[tuple[Point, Reading | Rejection]]:
    """`levels` are those below `telemetry`. A fault in one point costs only that point.

    Raises `BadPayload` for a fault that belongs to no single point.
    """
    if not levels:
        yield from batch_points(decode(payload))
    elif len(levels) == 2 and levels[0] in _MEASURES:
        point = Point(_MEASURES[levels[0]], levels[1])
        try:
            word = payload.strip().lower()  # A status or a NaN may come without JSON's quotes.
            yield point, decode_point(point, word.decode() if word in _BARE else decode(payload))
        except BadPayload as error:
            yield point, error.rejection
    else:
        raise BadPayload("unknown_topic", f"use telemetry/KIND/NAME, with a KIND of {_KINDS}")


def batch_points(body: Any) -> Iterator[tuple[Point, Reading | Rejection]]:
    if not (isinstance(body, dict) and body.keys() & _MEASURES.keys()):
        raise BadPayload("bad_shape", f"a batch is an object with any of {_KINDS}")
    ts = None if body.get("ts") is None else timestamp(body["ts"])
    for key, measures in _MEASURES.items():
        group = body.get(key)
        if isinstance(group, dict):
            for name, fields in group.items():
                point = Point(measures, name)
                try:
                    yield point, decode_point(point, fields, ts)
                except BadPayload as error:
                    yield point, error.rejection
        elif group is not None:
            yield Point(measures, ""), Rejection("bad_shape", f"{key} must map names to points")


def decode_point(point: Point, fields: Any, batch_ts: float | None = None) -> Reading:
    key = _KEYS.get(point.measures, "mw")
    if not isinstance(fields, dict):
        check_has_value({key: fields}, key, batch_ts)
        return Reading(_value(fields, key), batch_ts)
    check_has_value(fields, key, batch_ts)
    ts = batch_ts if fields.get("ts") is None else timestamp(fields["ts"])
    quality = _word(fields, "quality", _QUALITIES, Quality.GOOD)
    if point.measures is not Measures.UNIT:
        online = point.measures is not Measures.TIE or _word(fields, "online", _FLAGS, True)
        mvar = fields.get("mvar") if point.measures is Measures.BUS else None
        mvar = None if mvar is None else number(mvar, "mvar")
        return Reading(_value(fields.get(key), key), ts, quality, online, mvar=mvar)
    low, high, voltage = fields.get("low_mw"), fields.get("high_mw"), fields.get("vm_pu")
    return Reading(
        number(fields.get(key), key),
        ts,
        quality,
        _word(fields, "online", _FLAGS, True),
        None if low is None else number(low, "low_mw"),
        None if high is None else number(high, "high_mw"),
        None if voltage is None else number(voltage, "vm_pu"),
        charge_pct=None if fields.get("charge_pct") is None else _charge_pct(fields["charge_pct"]),
    )


def _charge_pct(value: Any) -> float:
    # A gauge may read a little past empty or full.
    if not -5 <= (pct := number(value, "charge_pct")) <= 105:
        raise BadPayload("implausible", f"charge_pct is {pct:g}")
    return pct


def _value(value: Any, key: str) -> float:
    if key == "closed" and value is not None:
        return float(_word({key: value}, key, _STATUSES, None))
    return number(value, key)


def _word(fields: dict[str, Any], key: str, words: Mapping[str, Any], default: Any) -> Any:
    value = fields.get(key)
    if value is None:
        return default
    if isinstance(value, str | int | float) and (word := str(value).strip().lower()) in words:
        return words[word]
    raise BadPayload("bad_field", f"{key} has an unknown value")


def point_fields(point: Point, reading: Reading) -> dict[str, Any]:
    """The inverse of decoding, for the simulator."""
    key = _KEYS.get(point.measures, "mw")
    value = bool(reading.value) if key == "closed" else reading.value
    fields = {"ts": reading.ts, key: value, "quality": reading.quality, "mvar": reading.mvar}
    if point.measures is Measures.UNIT or not reading.online:
        fields |= {"online": reading.online, "low_mw": reading.low_mw, "high_mw": reading.high_mw}
        fields["charge_pct"] = reading.charge_pct
    return {name: value for name, value in fields.items() if value is not None}
