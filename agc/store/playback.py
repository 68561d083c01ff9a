"""Feeds a recording to a control centre."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agc.control.by_unit import ByUnit
from agc.control.centre import ControlCentre
from agc.control.commands import Refused
from agc.control.decision import Decision
from agc.control.points import PointTable
from agc.control.scan import Scan, UnitColumns
from agc.errors import Fault, InputError
from agc.model.system import System
from agc.store import image
from agc.store.database import Damaged
from agc.store.entries import (
    AreaCycle,
    Checkpoint,
    Cycle,
    Entry,
    Order,
    Post,
    Recall,
    Restart,
    decode,
    decompress,
    unpack,
)
from agc.store.history import Mark
from agc.wire.commands import decode_command
from agc.wire.payloads import BadPayload


class Played(NamedTuple):
    """One area's cycle."""

    recorded_mw: Mapping[str, float]
    decision: Decision


class Player:
    def __init__(self, system_for: Callable[[Checkpoint], System]) -> None:
        self._system_for = system_for
        self.centre: ControlCentre | None = None
        self.checkpoint: Checkpoint | None = None
        self.exact = False
        """Whether the centre is as the daemon's was."""
        self.remarks: dict[str, None] = {}
        """What a reader of the result should know."""
        self.orders = 0

    def play(self, recording: Iterable[Mark | bytes]) -> Iterator[list[Played]]:
        for row in recording:
            if isinstance(row, Mark):
                self._begin(decode(row.head, Checkpoint), row.image)
                continue
            for entry in decode(row, list[Entry]):
                if isinstance(entry, Cycle):
                    yield self._step(entry)
                else:
                    self._apply(entry)

    def _begin(self, checkpoint: Checkpoint, stored_image: bytes | None) -> None:
        if self.centre and not (checkpoint.fresh or checkpoint.after_gap):
            return
        if self.centre and checkpoint.after_gap:
            self.remarks["the recording has a gap, in which the disk took nothing"] = None
        system, self.checkpoint = self._system_for(checkpoint), checkpoint
        own = {area.name for area in system.areas if not area.remote}
        if not (areas := [name for name in checkpoint.units if name in own]):
            cause = f"it has none of the recorded areas, {', '.join(checkpoint.units)}"
            raise InputError(Fault(system.name, cause, "give the system that was recorded"))
        self._areas = {area: _Fitting(system, area, checkpoint.units[area]) for area in areas}
        same_system = checkpoint.system == image.system_fingerprint(system)
        same_code = checkpoint.code == image.code_fingerprint()
        if not same_system:
            self.remarks["the system differs from the one that was recorded"] = None
        if not same_code:
            self.remarks["the recording is by another release of agc, NumPy or SciPy"] = None
        self.exact = same_system and same_code and bool(checkpoint.fresh or stored_image)
        if self.exact and stored_image and (centre := self._load(decompress(stored_image))):
            self.centre = centre
        else:
            self.centre = ControlCentre(system, areas)
            if not checkpoint.fresh:
                self.remarks["the regulators start from scratch, which the daemon's did not"] = None
                for area in areas:
                    self.centre.restore(area, checkpoint.records[area].memory)
        self.centre.on_error = self._note_failure

    def _load(self, data: bytes) -> ControlCentre | None:
        try:
            return image.load(data)
        except Damaged as error:  # Its checksum was right, so the file is not to blame.
            self.exact, self.remarks[str(error)] = False, None
            return None

    def _note_failure(self, part: str) -> None:
        self.remarks[f"the cycle failed in {part}"] = None

    def _started(self) -> ControlCentre:
        if self.centre is None:
            raise Damaged("the recording has no checkpoint")
        return self.centre

    def _step(self, cycle: Cycle) -> list[Played]:
        centre = self._started()
        decisions = centre.step({a: fit.scan(cycle.areas[a]) for a, fit in self._areas.items()})
        return [
            Played(ByUnit(fit.recorded, unpack(cycle.areas[area].setpoints_mw)), decisions[area])
            for area, fit in self._areas.items()
        ]

    def _apply(self, entry: Entry) -> None:
        centre = self._started()
        match entry:
            case Order(area, command) if area in self._areas:
                self.orders += 1
                try:
                    centre.obey(area, decode_command(command))
                except (BadPayload, Refused) as refusal:
                    self.remarks[f"{command.get('op')} is refused: {refusal}"] = None
            case Recall(area, memory) if area in self._areas:
                centre.restore(area, memory)
            case Post(letter, retained):
                centre.desk.post(letter, retained=retained)
            case Restart():
                centre.restart()


class _Fitting:
    """Recorded scans as an area of this system would have seen them, matched by name."""

    def __init__(self, system: System, area: str, recorded: Sequence[str]) -> None:
        self.recorded, self._known = recorded, PointTable(system, area)
        places = {name: place for place, name in enumerate(recorded)}
        self._places = np.array([places.get(unit.name, -1) for unit in system.units_in(area)])

    def scan(self, cycle: AreaCycle) -> Scan:
        units = cycle.unit_table().take(self._places, axis=1)
        units[:, self._places < 0] = np.nan
        return Scan(
            cycle.ts,
            cycle.elapsed_s,
            {point: reading for point, reading in cycle.good if point in self._known},
            UnitColumns(*units),
            {point: alarm for point, alarm in cycle.unusable if point in self._known},
            cycle.repeated,
            cycle.connected,
            cycle.confirmed,
            cycle.alarms,
            in_charge=cycle.in_charge,
        )
