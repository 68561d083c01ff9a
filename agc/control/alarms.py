"""Which of an area's alarms stand and which an operator has seen, and how a flood is summed up."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from agc.control.commands import Acknowledge, Refused
from agc.control.scan import Alarm

MOST_OF_ONE_CODE = 50
SUMMARY_SUBJECT = "*"
_GRACE_CYCLES = 60
"""How long an acknowledgement from before a restart waits for its alarm to be found again."""
_FOUND_AT_ONCE = ("telemetry_", "unit_", "substituted", "reserve_low")
"""Alarms whose codes begin so follow from the snapshot and one whole scan, and need no grace."""
_VERDICTS = {
    "telemetry_frozen",
    "telemetry_disagrees",
    "unit_offline",
    "unit_not_following",
    "unit_meter_offset",
}
"""The alarms whose causes a daemon that knew nothing of the past might not find again."""
_MISSING = "telemetry_missing"
_STALE = "telemetry_stale"


class Annunciator:
    """An acknowledgement lasts for as long as its alarm stands, so a recurrence is news again."""

    def __init__(self) -> None:
        self.restore({}, (), has_verdicts=False)

    @property
    def standing(self) -> dict[str, tuple[str, ...]]:
        """The subjects of each code."""
        subjects = defaultdict(list)
        for code, subject in self._standing:
            subjects[code].append(subject)
        return {code: tuple(sorted(subjects[code])) for code in sorted(subjects)}

    @property
    def acknowledged(self) -> tuple[tuple[str, str], ...]:
        return tuple(sorted(self._acknowledged | self._awaited))

    @property
    def verdicts(self) -> set[tuple[str, str]]:
        return {key for key in self._standing if key[0] in _VERDICTS}

    def restore(
        self,
        standing: Mapping[str, Sequence[str]],
        acknowledged: Iterable[tuple[str, str]],
        *,
        has_verdicts: bool,
    ) -> None:
        """`has_verdicts`: the snapshot also holds what its alarms follow from."""
        self._standing = {(code, subject) for code, own in standing.items() for subject in own}
        self._acknowledged: set[tuple[str, str]] = set()
        self._awaited = set(acknowledged)
        self._grace_cycles = _GRACE_CYCLES
        self._has_verdicts = has_verdicts

    def acknowledge(self, order: Acknowledge) -> None:
        chosen = {
            (code, subject)
            for code, subject in self._standing
            if order.code in (None, code) and order.subject in (None, SUMMARY_SUBJECT, subject)
        }
        if not chosen and (order.code or order.subject):
            raise Refused("no such alarm stands")
        self._acknowledged |= chosen

    def mark(self, alarms: Iterable[Alarm]) -> tuple[Alarm, ...]:
        keyed = [((alarm.code, alarm.subject), alarm) for alarm in map(self._as_before, alarms)]
        self._standing = {key for key, _ in keyed}
        self._acknowledged = (self._acknowledged | self._awaited) & self._standing
        self._grace_cycles -= 1
        self._awaited = self._awaited - self._standing if self._grace_cycles > 0 else set()
        if self._awaited and self._has_verdicts and not self._awaits_telemetry():
            self._awaited = {key for key in self._awaited if not key[0].startswith(_FOUND_AT_ONCE)}
        return tuple(
            replace(alarm, acknowledged=True) if key in self._acknowledged else alarm
            for key, alarm in keyed
        )

    def _as_before(self, alarm: Alarm) -> Alarm:
        """A daemon that has just started has never heard a point that went stale long ago."""
        if alarm.code == _MISSING and (_STALE, alarm.subject) in self._standing:
            return replace(alarm, code=_STALE)
        return alarm

    def _awaits_telemetry(self) -> bool:
        return any(code == _MISSING for code, _ in self._standing - self._acknowledged)


def summarised(alarms: Sequence[Alarm]) -> Sequence[Alarm]:
    """With the first few of each code, unacknowledged ones first, and one alarm for the rest.

    When a whole fleet falls silent, an alarm for each unit would make a message too large for many
    brokers, just when it is most needed.
    """
    if len(alarms) <= MOST_OF_ONE_CODE:
        return alarms
    counts = Counter[str]()
    shown = []
    unseen_codes = set()
    for alarm in sorted(alarms, key=lambda each: each.acknowledged):
        counts[alarm.code] += 1
        if counts[alarm.code] <= MOST_OF_ONE_CODE:
            shown.append(alarm)
        elif not alarm.acknowledged:
            unseen_codes.add(alarm.code)
    for code, count in counts.items():
        if count > MOST_OF_ONE_CODE:
            text = f"{count - MOST_OF_ONE_CODE} more alarms of the code {code} stand"
            shown.append(Alarm(code, SUMMARY_SUBJECT, text, code not in unseen_codes))
    return shown
