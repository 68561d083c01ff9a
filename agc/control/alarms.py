"""Which of an area's alarms an operator has seen."""

from collections.abc import Iterable
from dataclasses import replace

from agc.control.commands import Acknowledge, Refused
from agc.control.scan import Alarm

_GRACE_CYCLES = 60
"""How long an acknowledgement from before a restart waits for its alarm to be found again."""


class Annunciator:
    """An acknowledgement lasts for as long as its alarm stands, so a recurrence is news again."""

    def __init__(self) -> None:
        self._standing: set[tuple[str, str]] = set()
        self._acknowledged: set[tuple[str, str]] = set()
        self._awaited: set[tuple[str, str]] = set()
        self._grace_cycles = 0

    def snapshot(self) -> tuple[tuple[str, str], ...]:
        return tuple(sorted(self._acknowledged | self._awaited))

    def restore(self, acknowledged: Iterable[tuple[str, str]]) -> None:
        self._acknowledged, self._awaited = set(), set(acknowledged)
        self._grace_cycles = _GRACE_CYCLES

    def acknowledge(self, order: Acknowledge) -> None:
        chosen = {
            (code, subject)
            for code, subject in self._standing
            if order.code in (None, code) and order.subject in (None, subject)
        }
        if not chosen and (order.code or order.subject):
            raise Refused("no such alarm stands")
        self._acknowledged |= chosen

    def mark(self, alarms: Iterable[Alarm]) -> tuple[Alarm, ...]:
        keyed = [((alarm.code, alarm.subject), alarm) for alarm in alarms]
        self._standing = {key for key, _ in keyed}
        self._acknowledged = (self._acknowledged | self._awaited) & self._standing
        self._grace_cycles -= 1
        self._awaited = self._awaited - self._standing if self._grace_cycles > 0 else set()
        return tuple(
            replace(alarm, acknowledged=True) if key in self._acknowledged else alarm
            for key, alarm in keyed
        )
