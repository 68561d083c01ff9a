"""What one daemon tells those that might succeed it: itself after a restart, or a standby."""

from enum import StrEnum
from typing import Annotated, Any

import msgspec

from agc.control.snapshot import AreaSnapshot
from agc.control.status import Status
from agc.wire.payloads import decode_as

Count = Annotated[int, msgspec.Meta(ge=0, lt=10**12)]


class Role(StrEnum):
    LEADER = "leader"
    STANDBY = "standby"
    MONITOR = "monitor"
    STOPPED = "stopped"


class Presence(msgspec.Struct, frozen=True):
    daemon: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{1,32}\Z")]
    role: Role
    elected: bool
    """Whether it takes part in an election."""
    term: Count
    started_ts: float
    shadow: bool = False
    """Whether it only monitors, by its file or its options."""

    @property
    def rank(self) -> tuple[bool, int, float, str]:
        """Of two that lead, the higher goes on."""
        return self.elected, self.term, -self.started_ts, self.daemon


class Record(msgspec.Struct, frozen=True):
    """An area's snapshot, and where it stands among those of all the area's leaders."""

    epoch: Count = 1
    serial: Count = 0
    """Rises with each cycle and each order of a leader."""
    memory: AreaSnapshot = msgspec.field(default_factory=AreaSnapshot)

    @property
    def version(self) -> tuple[int, int]:
        return self.epoch, self.serial


class Answer(msgspec.Struct, frozen=True):
    """A line of the audit log."""

    ts: float
    area: str
    source: str
    id: str | int
    command: dict[str, Any]
    error: str | None
    ignored: tuple[str, ...] = ()
    """The command's fields that its op does not take."""


class StateHead(msgspec.Struct, frozen=True):
    """As much of a state as tells what its sender is doing."""

    status: str
    cycle: Count = 0
    epoch: Count | None = None
    role: Role | None = None

    @property
    def is_a_leaders(self) -> bool:
        """Other programs, and the first release, give no role."""
        if self.role is None:
            return self.status != Status.MONITORING
        return self.role is Role.LEADER


encode = msgspec.json.Encoder(enc_hook=lambda number: number.item()).encode
"""The hook is for NumPy's scalars."""


def decode_presence(payload: bytes) -> Presence:
    return decode_as(payload, Presence, "bad_note")


def decode_record(payload: bytes) -> Record:
    return decode_as(payload, Record, "bad_note")


def decode_answer(payload: bytes) -> Answer:
    return msgspec.json.decode(payload, type=Answer)


def decode_state_head(payload: bytes) -> StateHead:
    return decode_as(payload, StateHead, "bad_note")
