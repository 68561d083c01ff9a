"""Recognises a message in which a point says that it has no value.

A meter or gateway that has lost its input says so with a null or a NaN in place of the value, or
with a bad quality and no value at all. That is news about the point, unlike garbage, which says
nothing: the last value must not stay in control. Every decoder asks here before it reads the other
fields, because a source that has no value often has no sound time, limits or quality code either.
"""

import math
from collections.abc import Mapping

from agc.control.scan import Quality, Reading
from agc.model.sources import as_word
from agc.wire.payloads import BadPayload, timestamp

NAN_WORDS = frozenset({"nan", "-nan", "+nan"})
"""As languages print it, in lower case."""
_NOT_GOOD = (Quality.BAD, Quality.SUSPECT)


def check_has_value(fields: Mapping[str, object], key: str, batch_ts: float | None = None) -> None:
    """Raise `BadPayload`, with a bad reading, if the fields say that `key` has no value.

    The reading keeps only the time. In particular `online: false` is not believed, just as it is
    not beside a bad quality: a gateway that has lost its link may report every unit so, and taking
    that for trips would move the healthy units.
    """
    if key not in fields:
        if as_word(fields.get("quality")) in _NOT_GOOD:
            detail = f"{key} is missing, and its quality is not good"
            raise BadPayload("no_value", detail, _bad_reading(fields, batch_ts))
    elif fields[key] is None:
        raise BadPayload("no_value", f"{key} is null", _bad_reading(fields, batch_ts))
    elif is_null_or_nan(fields[key]):
        raise BadPayload("not_finite", f"{key} is NaN", _bad_reading(fields, batch_ts))


def is_null_or_nan(value: object) -> bool:
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or (isinstance(value, str) and as_word(value) in NAN_WORDS)


def _bad_reading(fields: Mapping[str, object], batch_ts: float | None) -> Reading:
    try:
        ts: float | None = timestamp(fields.get("ts"))
    except BadPayload:
        ts = batch_ts
    return Reading(math.nan, ts, Quality.BAD)
