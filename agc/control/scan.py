"""What the controller is given in a cycle."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from agc.model.interchange import Transfer


class Measures(StrEnum):
    FREQUENCY = "frequency"
    TIE = "tie"
    UNIT = "unit"
    SCHEDULE = "schedule"
    BUS = "bus"
    BRANCH = "branch"


class Quality(StrEnum):
    GOOD = "good"
    SUSPECT = "suspect"
    BAD = "bad"


class Point(NamedTuple):
    """A telemetered quantity of one area."""

    measures: Measures
    name: str

    def __str__(self) -> str:
        return f"{self.measures} {self.name}"


def transfer_point(transfer: Transfer) -> Point:
    return Point(Measures.TIE if transfer.pseudo_tie else Measures.SCHEDULE, transfer.name)


class Reading(NamedTuple):
    value: float
    """Hz; or MW, which for a tie or a schedule is out of the area; or 1 for a closed branch."""
    ts: float | None = None
    """Unix seconds at the source; None means the time of receipt."""
    quality: Quality = Quality.GOOD
    online: bool = True
    low_mw: float | None = None
    high_mw: float | None = None
    vm_pu: float | None = None
    mvar: float | None = None


@dataclass(frozen=True)
class Alarm:
    code: str
    subject: str
    text: str


@dataclass(frozen=True)
class Scan:
    """One area's points, latched. Each is good or unusable, but for optional ones never heard."""

    ts: float
    elapsed_s: float
    """Since the previous scan."""
    good: Mapping[Point, Reading]
    unusable: Mapping[Point, Alarm]
    connected: bool = True
    """Whether setpoints can reach the plants."""
    confirmed: bool = True
    """Whether the last ones are known to have reached the broker."""
