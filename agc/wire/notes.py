"""Notes between daemons, as JSON."""

import msgspec

from agc.control.trade.desk import Letter
from agc.control.trade.notes import Note
from agc.wire.payloads import decode_as
from agc.wire.topics import Message, Topics


def note_message(letter: Letter, topics: Topics) -> Message:
    """Retained, so that a daemon that restarts finds what was agreed."""
    topic = topics.note(letter.sender, letter.receiver)
    return Message(topic, msgspec.json.encode(letter.note), retain=True)


def decode_note(payload: bytes) -> Note:
    return decode_as(payload, Note, "bad_note")
