"""All that can be done to a control centre, in the form in which it is recorded.

These are stored, so they may gain fields but never change.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeVar

import msgspec
import numpy as np

from agc.control.scan import Alarm, Point, Reading, Scan, UnitColumns
from agc.control.snapshot import AreaSnapshot
from agc.control.trade.desk import Letter
from agc.model.arrays import Floats
from agc.store.database import Damaged
from agc.wire.succession import Record

_FLOAT = np.dtype("<f8")
_Stored = TypeVar("_Stored")
_encode = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item()).encode


class AreaCycle(msgspec.Struct):
    """A scan, and the setpoints that were sent for it. Arrays follow the checkpoint's units."""

    ts: float
    elapsed_s: float
    good: list[tuple[Point, Reading]]
    units: bytes
    unusable: list[tuple[Point, Alarm]]
    repeated: frozenset[Point]
    connected: bool
    confirmed: bool
    in_charge: bool
    alarms: tuple[Alarm, ...]
    setpoints_mw: bytes

    @classmethod
    def of(cls, scan: Scan, setpoints_mw: Floats) -> Self:
        return cls(
            scan.ts,
            scan.elapsed_s,
            list(scan.good.items()),
            pack(np.array(scan.units)),
            list(scan.unusable.items()),
            scan.repeated,
            scan.connected,
            scan.confirmed,
            scan.in_charge,
            scan.alarms,
            pack(setpoints_mw),
        )

    def unit_table(self) -> Floats:
        return unpack(self.units).reshape(len(UnitColumns._fields), -1)


class Cycle(msgspec.Struct, tag=True):
    areas: dict[str, AreaCycle]


class Order(msgspec.Struct, tag=True):
    area: str
    command: dict[str, Any]


class Recall(msgspec.Struct, tag=True):
    area: str
    memory: AreaSnapshot


class Post(msgspec.Struct, tag=True):
    letter: Letter
    retained: bool


class Restart(msgspec.Struct, tag=True):
    pass


Entry = Cycle | Order | Recall | Post | Restart


class Checkpoint(msgspec.Struct):
    """Where a playback can begin."""

    system: str
    code: str
    """Fingerprints."""
    options: Mapping[str, str | bool | None]
    """Those of `agc run` that change the system."""
    units: Mapping[str, Sequence[str]]
    records: Mapping[str, Record]
    fresh: bool = False
    """Whether the control centre is new."""
    after_gap: bool = False


def pack(values: Floats) -> bytes:
    return values.astype(_FLOAT, copy=False).tobytes()


def unpack(data: bytes) -> Floats:
    return np.frombuffer(data, _FLOAT).astype(float)


def encode(stored: Checkpoint | list[Entry]) -> bytes:
    """`compress` is apart, since it can be done beside the loop."""
    return _encode(stored)


def compress(data: bytes) -> bytes:
    return zlib.compress(data, 1)


def decompress(body: bytes) -> bytes:
    try:
        return zlib.decompress(body)
    except (zlib.error, TypeError) as error:
        raise Damaged(f"the recording: {error}") from None


def decode(body: bytes, kind: type[_Stored]) -> _Stored:
    try:
        return msgspec.msgpack.decode(decompress(body), type=kind)
    except msgspec.DecodeError as error:
        raise Damaged(f"the recording: {error}") from None
