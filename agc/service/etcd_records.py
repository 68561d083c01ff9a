"""An area's record as a value in etcd, and how many of them fit in one request.

A value is the record's version, a space, and then its JSON, which is compressed if it is large.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

import msgspec

from agc.wire.payloads import MAX_PAYLOAD_BYTES, BadPayload
from agc.wire.succession import Record, decode_record, encode

MOST_REQUEST_BYTES = 2**20
"""etcd refuses a request of over 1.5 MiB by default. The rest is left for commands and keys."""
_COMPRESSED_FROM_BYTES = 2**17


def version_text(record: Record) -> bytes:
    """Of one width, so that etcd can compare two as text."""
    return b"%013d.%013d" % record.version


def to_value(record: Record) -> bytes:
    """Without setpoints, which would be old by the time that they were needed."""
    snapshot = replace(record.memory, setpoints_mw={})
    body = encode(msgspec.structs.replace(record, memory=snapshot))
    if len(body) >= _COMPRESSED_FROM_BYTES:
        body = zlib.compress(body, 1)
    return version_text(record) + b" " + body


def from_value(value: bytes) -> Record:
    """Raises `BadPayload`."""
    body = value.partition(b" ")[2]
    if not body.startswith(b"{"):
        try:
            body = zlib.decompressobj().decompress(body, MAX_PAYLOAD_BYTES + 1)
        except zlib.error as error:
            raise BadPayload("bad_note", str(error)) from None
    return decode_record(body)


def in_requests(values: Mapping[str, bytes]) -> Iterator[list[str]]:
    """The areas, in order, in as few groups as etcd will take. Nearly always there is one."""
    group: list[str] = []
    size = 0
    for area, value in values.items():
        if group and size + len(value) > MOST_REQUEST_BYTES:
            yield group
            group = []
            size = 0
        group.append(area)
        size += len(value)
    yield group
