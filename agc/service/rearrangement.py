"""Fits stored records to a system file whose areas have changed.

An area that is gone, and whose units turn up in one that is new, has been renamed and keeps its
whole snapshot. Otherwise each unit takes its own part along.
"""

from dataclasses import replace

from agc.control.moved_units import move_units, moved_units
from agc.control.snapshot import SNAPSHOT_VERSION, AreaSnapshot
from agc.model.system import System
from agc.wire.succession import Record


def rearranged(records: dict[str, Record], system: System, areas: list[str]) -> dict[str, Record]:
    """Oldest first, so that of the orders that areas share, the latest is restored last."""
    records = dict(sorted(records.items(), key=lambda pair: _ts(pair[1])))
    present = {area.name for area in system.areas}
    snapshots = {name: record.memory for name, record in reversed(records.items())}
    for (old, new), units in moved_units(snapshots, system).items():
        source = records[old]
        target = records.get(new, Record())
        # A record that is older than the target's was left behind by an earlier move.
        if new not in areas or _ts(source) < _ts(target):
            continue
        base = target.memory
        if new not in records or _ts(target) < _ts(source):
            base = _new_area(source.memory) if old in present else source.memory
            base = replace(
                base,
                cycle=max(source.memory.cycle, target.memory.cycle),
                generation=max(source.memory.generation, target.memory.generation) + 1,
            )
        left, joined = move_units(units, source.memory, base)
        records[old] = Record(source.epoch, source.serial, left)
        records.pop(new, None)
        # The unit's plant has seen its old area's epoch, and would ignore a lower one.
        epoch = max(source.epoch, target.epoch)
        records[new] = Record(epoch, max(source.serial, target.serial), joined)
    return records


def _new_area(source: AreaSnapshot) -> AreaSnapshot:
    """One that is split off another. Units that were not being controlled must stay so."""
    return AreaSnapshot(
        version=SNAPSHOT_VERSION,
        ts=source.ts,
        status=source.status,
        reason=source.reason,
        filed_monitoring=source.filed_monitoring,
        frequency_order=source.frequency_order,
        frequency_offset_hz=source.frequency_offset_hz,
        time_correction=source.time_correction,
    )


def _ts(record: Record) -> float:
    return record.memory.ts or 0.0
