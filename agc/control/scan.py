"""What the controller is given in a cycle."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Flags, Floats
from agc.model.interchange import Transfer


class Measures(StrEnum):
    FREQUENCY = "frequency"
    TIE = "tie"
    UNIT = "unit"
    SCHEDULE = "schedule"
    BUS = "bus"
    BRANCH = "branch"
    RESERVOIR = "reservoir"


class Quality(StrEnum):
    GOOD = "good"
    SUSPECT = "suspect"
    BAD = "bad"


QUALITIES = tuple(Quality)
QUALITY_CODES = {quality: float(code) for code, quality in enumerate(QUALITIES)}


class Point(NamedTuple):
    """A telemetered quantity of one area."""

    measures: Measures
    name: str

    def __str__(self) -> str:
        return f"{self.measures} {self.name}"

    @property
    def path(self) -> str:
        """As in its topic."""
        return f"{self.measures}/{self.name}"


def transfer_point(transfer: Transfer) -> Point:
    return Point(Measures.TIE if transfer.pseudo_tie else Measures.SCHEDULE, transfer.name)


class Reading(NamedTuple):
    value: float
    """Hz; MW, which for a tie or a schedule is out of the area; 1 for a closed branch; hm3.

    NaN if the point has said that it has no value, which makes this a bad reading.
    """
    ts: float | None = None
    """Unix seconds at the source; None means the time of receipt."""
    quality: Quality = Quality.GOOD
    online: bool = True
    low_mw: float | None = None
    high_mw: float | None = None
    vm_pu: float | None = None
    mvar: float | None = None
    charge_pct: float | None = None

    @property
    def has_value(self) -> bool:
        return not math.isnan(self.value)

    def as_row(self) -> tuple[float | None, ...]:
        """In the order of `UnitColumns`."""
        value, ts, quality, online, low_mw, high_mw, vm_pu, _, charge_pct = self
        return value, ts, QUALITY_CODES[quality], online, low_mw, high_mw, vm_pu, charge_pct


class UnitColumns(NamedTuple):
    """The readings of many units. NaN stands for None."""

    mw: Floats
    ts: Floats
    quality: Floats
    """As its place in `QUALITIES`."""
    online: Floats
    low_mw: Floats
    high_mw: Floats
    vm_pu: Floats
    charge_pct: Floats


class UnitBatch(NamedTuple):
    names: Sequence[str]
    columns: UnitColumns

    def pairs(self, which: Flags | None = None) -> Iterator[tuple[Point, Reading]]:
        rows = np.array(self.columns).T
        for index in range(len(rows)) if which is None else which.nonzero()[0].tolist():
            row = rows[index].tolist()
            _, ts, _, _, low, high, vm, charge = (None if math.isnan(v) else v for v in row)
            fields = ts, QUALITIES[int(row[2])], bool(row[3]), low, high, vm, None, charge
            yield Point(Measures.UNIT, self.names[index]), Reading(row[0], *fields)


@dataclass(frozen=True)
class Alarm:
    code: str
    subject: str
    text: str
    acknowledged: bool = False


@dataclass(frozen=True)
class Scan:
    """One area's points, latched. Each is good or unusable, but for optional ones never heard."""

    ts: float
    elapsed_s: float
    """Since the previous scan."""
    good: Mapping[Point, Reading]
    """All but the units."""
    units: UnitColumns
    """In unit order, and all NaN for one that is unusable."""
    unusable: Mapping[Point, Alarm]
    repeated: frozenset[Point] = frozenset()
    """Those of `good` that have had no new reading since the previous scan."""
    connected: bool = True
    """Whether setpoints can reach the plants."""
    confirmed: bool = True
    """Whether the last ones are known to have reached the broker."""
    alarms: tuple[Alarm, ...] = ()
    """The daemon's own, and those about points that a backup meter or a substitute makes good."""
    doubtful: bool = False
    """Whether a reading that ACE needs has yet to be confirmed."""
    in_charge: bool = True
    """False for a standby, which follows another daemon's setpoints and sends none."""

    def age_s(self, reading: Reading) -> float:
        return 0.0 if reading.ts is None else max(self.ts - reading.ts, 0.0)
