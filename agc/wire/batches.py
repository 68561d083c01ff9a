"""The units of a well-formed batch, decoded straight into columns."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

from agc.control.points import Rejection
from agc.control.scan import QUALITY_CODES, Point, Quality, Reading, UnitBatch, UnitColumns
from agc.formats.timestamps import MILLISECONDS_FROM
from agc.model.arrays import Floats
from agc.wire.payloads import check_limits, decode, timestamp
from agc.wire.telemetry import batch_points

Points = Iterator[tuple[Point, Reading | Rejection]]


class _Unit(msgspec.Struct, gc=False):
    mw: float | None = math.nan
    """NaN, which strict JSON cannot hold, marks an absent key. None is a null that was sent."""
    ts: float | None = None
    quality: Quality = Quality.GOOD
    online: bool = True
    low_mw: float | None = None
    high_mw: float | None = None
    vm_pu: float | None = None
    charge_pct: float | None = None


class _Batch(msgspec.Struct):
    unit: dict[str, _Unit | float | None]
    ts: Any = None
    frequency: Any = None
    tie: Any = None
    schedule: Any = None
    bus: Any = None
    branch: Any = None
    reservoir: Any = None


_decode = msgspec.json.Decoder(_Batch).decode


def decode_batch(payload: bytes) -> tuple[UnitBatch | None, Points]:
    """The units that are plainly sound, and every other point as `decode_telemetry` gives it.

    That is some ten times slower, and takes the whole batch if a unit's field has an unusual type.
    """
    check_limits(payload)
    try:
        batch = _decode(payload)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None, batch_points(decode(payload))
    names, table = list(batch.unit), _table(list(batch.unit.values()), payload)
    columns = UnitColumns(*table)
    odd = np.isnan(columns.mw) | (np.abs(columns.charge_pct - 50) > 50)
    odd |= np.abs(columns.ts) >= 1000 * MILLISECONDS_FROM
    columns.ts[np.abs(columns.ts) >= MILLISECONDS_FROM] /= 1000
    if batch.ts is not None:
        columns.ts[np.isnan(columns.ts)] = timestamp(batch.ts)
    rest = {names[i]: _as_sent(batch.unit[names[i]]) for i in odd.nonzero()[0]}
    if rest:
        names, columns = [name for name in names if name not in rest], UnitColumns(*table[:, ~odd])
    return UnitBatch(names, columns), batch_points(msgspec.structs.asdict(batch) | {"unit": rest})


def _as_sent(unit: _Unit | float | None) -> Any:
    """The unit as plain JSON values, with no `mw` if it came with none."""
    fields = msgspec.to_builtins(unit)
    if isinstance(unit, _Unit) and unit.mw is not None and math.isnan(unit.mw):
        del fields["mw"]
    return fields


def _table(points: list[Any], payload: bytes) -> Floats:
    if set(map(type, points)) != {_Unit}:
        points = [point if isinstance(point, _Unit) else _Unit(point) for point in points]
    table, escaped = np.empty((len(UnitColumns._fields), len(points))), b"\\" in payload
    for row, field in zip(table, UnitColumns._fields, strict=True):
        # To look for a key in the text is far quicker than to ask each unit for it.
        given = field == "mw" or escaped or field.encode() in payload
        values = list(map(attrgetter(field), points if given else [_Unit()]))
        if values and values[0] == values[-1] and values.count(values[0]) == len(values):
            del values[1:]
        row[:] = list(map(QUALITY_CODES.get, values)) if field == "quality" else values
    return table
