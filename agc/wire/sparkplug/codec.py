"""Payloads. The schema holds only the fields that we use, and protobuf skips the rest."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from agc.control.scan import Quality
from agc.wire.payloads import MAX_PAYLOAD_BYTES, BadPayload

Value = float | bool | str | None


class DataType(IntEnum):
    INT8, INT16, INT32, INT64 = 1, 2, 3, 4
    UINT8, UINT16, UINT32, UINT64 = 5, 6, 7, 8
    FLOAT, DOUBLE, BOOLEAN, STRING, DATE_TIME = 9, 10, 11, 12, 13


_SIGNED_BITS: dict[int, int] = {
    DataType.INT8: 8,
    DataType.INT16: 16,
    DataType.INT32: 32,
    DataType.INT64: 64,
}
_BITS = (
    _SIGNED_BITS
    | {kind + 4: bits for kind, bits in _SIGNED_BITS.items()}
    | {DataType.DATE_TIME: 64}
)
_FIELDS: dict[int, str] = {
    **{kind: "long_value" if bits == 64 else "int_value" for kind, bits in _BITS.items()},
    DataType.FLOAT: "float_value",
    DataType.DOUBLE: "double_value",
    DataType.BOOLEAN: "boolean_value",
}
_VALUES = (
    "int_value",
    "long_value",
    "float_value",
    "double_value",
    "boolean_value",
    "string_value",
)
_GOOD_CODE = 192
_LONGEST_TEXT = 256

_SCHEMA = {
    "Payload": {1: "uint64 timestamp", 2: "repeated Metric metrics", 3: "uint64 seq"},
    "Metric": {
        1: "bytes name", 2: "uint64 alias", 3: "uint64 timestamp", 4: "uint32 datatype",
        5: "bool is_historical", 7: "bool is_null", 9: "Properties properties",
        10: "uint32 int_value", 11: "uint64 long_value", 12: "float float_value",
        13: "double double_value", 14: "bool boolean_value", 15: "bytes string_value",
    },
    "Properties": {1: "repeated bytes keys", 2: "repeated Property values"},
    "Property": {3: "uint32 int_value", 4: "uint64 long_value"},
}  # fmt: skip


def _payload_class() -> Any:
    file, kinds = (
        descriptor_pb2.FileDescriptorProto(name="b.proto"),
        descriptor_pb2.FieldDescriptorProto,
    )
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for number, line in fields.items():
            *repeated, kind, key = line.split()
            label = kinds.LABEL_REPEATED if repeated else kinds.LABEL_OPTIONAL
            field = message.field.add(name=key, number=number, label=label)
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = kinds.Type.Value(f"TYPE_{kind.upper()}")
    pool = DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


class Metric(NamedTuple):
    name: str
    alias: int | None
    datatype: int
    """0 where it is left to the birth."""
    value: Value
    """As sent. `signed` gives an integer its sign."""
    quality: Quality = Quality.GOOD


class Payload(NamedTuple):
    ts: float | None
    seq: int | None
    metrics: list[Metric]
    """Without those that are history, which say nothing of the present."""
    digest: int = 0
    """A hash of the bytes, by which a message that is delivered twice is known."""


def decode_payload(data: bytes) -> Payload:
    if len(data) > MAX_PAYLOAD_BYTES:
        raise BadPayload("too_large", f"the payload is over {MAX_PAYLOAD_BYTES} bytes")
    try:
        body = _Payload.FromString(data)
    except DecodeError:
        raise BadPayload("not_sparkplug", "the payload is not Sparkplug B") from None
    return Payload(
        body.timestamp / 1000 or None,
        body.seq if body.HasField("seq") else None,
        [_metric(each) for each in body.metrics if not each.is_historical],
        hash(data),
    )


def _metric(given: Any) -> Metric:
    value = next((getattr(given, key) for key in _VALUES if given.HasField(key)), None)
    codes = dict(zip(given.properties.keys, given.properties.values, strict=False))
    code = codes.get(b"Quality")
    return Metric(
        _text(given.name),
        given.alias if given.HasField("alias") else None,
        given.datatype,
        None if given.is_null else _text(value) if isinstance(value, bytes) else value,
        Quality.GOOD
        if code is None or _GOOD_CODE in (code.int_value, code.long_value)
        else Quality.BAD,
    )


def _text(data: bytes) -> str:
    return data[:_LONGEST_TEXT].decode(errors="replace")


def signed(value: Value, datatype: int) -> Value:
    """Integers travel unsigned, and some nodes extend the sign of a short one to 32 bits."""
    if type(value) is int and (bits := _SIGNED_BITS.get(datatype)):
        half = 1 << bits - 1
        return (value + half) % (2 * half) - half
    return value


def encode_command(ts: float, writes: Iterable[tuple[Metric, float]]) -> bytes:
    """Each value goes in the type that its metric was born with, and by its alias if it has one."""
    body = _Payload(timestamp=max(round(1000 * ts), 0))
    for metric, value in writes:
        entry = body.metrics.add(timestamp=body.timestamp, datatype=metric.datatype)
        if metric.alias is None:
            entry.name = metric.name.encode()
        else:
            entry.alias = metric.alias
        setattr(entry, *_field(metric, value))
    return bytes(body.SerializeToString())


def _field(metric: Metric, value: float) -> tuple[str, float]:
    key, bits = _FIELDS.get(metric.datatype), _BITS.get(metric.datatype)
    least = -(2 ** (bits - 1)) if bits and metric.datatype in _SIGNED_BITS else 0
    if (
        key is None
        or (metric.datatype == DataType.BOOLEAN) != isinstance(value, bool)
        or (bits and not least <= round(value) < least + 2**bits)
    ):
        raise BadPayload("bad_metric", f"the type of {metric.name} cannot hold {value:g}")
    return key, round(value) % 2**bits if bits else value
