"""Notes between daemons, as JSON."""

from typing import Any

import msgspec

from agc.control.trade.desk import Letter
from agc.control.trade.notes import Note
from agc.wire.payloads import BadPayload, decode
from agc.wire.topics import Message, Topics

_LARGEST = 1e13


def note_message(letter: Letter, topics: Topics) -> Message:
    """Retained, so that a daemon that restarts finds what was agreed."""
    topic = topics.note(letter.sender, letter.receiver)
    return Message(topic, msgspec.json.encode(letter.note), retain=True)


def decode_note(payload: bytes) -> Note:
    try:
        note = msgspec.convert(decode(payload), Note)
    except msgspec.ValidationError as error:
        raise BadPayload("bad_note", str(error)[:200]) from None
    if not _is_bounded(msgspec.to_builtins(note)):
        raise BadPayload("bad_note", "a number in it is not finite, or is far too large")
    return note


def _is_bounded(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_bounded, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or abs(value) < _LARGEST
