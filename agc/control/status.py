"""An area's status, and every way in which it can change."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Status(StrEnum):
    CONTROLLING = "controlling"
    HOLDING = "holding"
    SUSPENDED = "suspended"
    MONITORING = "monitoring"

    @property
    def sends(self) -> bool:
        return self in (Status.CONTROLLING, Status.HOLDING)


class Event(StrEnum):
    ABLE = auto()
    UNABLE = auto()
    HELD_TOO_LONG = auto()
    SUSPEND = auto()
    MONITOR = auto()
    RESUME = auto()


_NEXT = {
    (Status.HOLDING, Event.ABLE): Status.CONTROLLING,
    (Status.CONTROLLING, Event.UNABLE): Status.HOLDING,
    (Status.HOLDING, Event.HELD_TOO_LONG): Status.SUSPENDED,
    (Status.SUSPENDED, Event.RESUME): Status.HOLDING,
    (Status.MONITORING, Event.RESUME): Status.HOLDING,
    **{(status, Event.SUSPEND): Status.SUSPENDED for status in Status},
    **{(status, Event.MONITOR): Status.MONITORING for status in Status},
}


@dataclass(frozen=True)
class HoldSnapshot:
    """How far the area is on its way from holding to being suspended."""

    unable_s: float = 0.0
    has_controlled: bool = False


class StatusKeeper:
    def __init__(self, suspend_after_s: float, *, monitoring: bool) -> None:
        self._suspend_after_s = suspend_after_s
        self._has_controlled = False
        self._is_ordered = False
        self.status = self._filed = Status.MONITORING if monitoring else Status.HOLDING
        self.reason: str | None = None
        self.unable_s = 0.0

    @property
    def ordered(self) -> Status | None:
        """None if it is as the system file says. Controlling counts as holding, since only
        telemetry can tell them apart.
        """
        if not (self._is_ordered or self.status is Status.SUSPENDED):
            return None
        return Status.HOLDING if self.status.sends else self.status

    def snapshot(self) -> HoldSnapshot:
        return HoldSnapshot(self.unable_s, self._has_controlled)

    def restore(self, ordered: Status | None, reason: str | None, hold: HoldSnapshot) -> None:
        self._is_ordered = ordered is not None
        status = ordered or self._filed
        if not (status.sends and self.status.sends):
            self.status = status
        self.reason = reason
        self.unable_s = hold.unable_s
        self._has_controlled = hold.has_controlled

    def restart(self) -> None:
        """After a long outage the plants may be as slow to come back as the daemon was."""
        self.unable_s = 0.0
        self._has_controlled = False

    def order(self, event: Event) -> None:
        self._is_ordered = True
        if self._happen(event):
            self.reason = "an operator suspended it" if event is Event.SUSPEND else None
            self.unable_s = 0.0

    def review(self, hindrance: str | None, elapsed_s: float) -> None:
        """`hindrance` is why the area cannot be controlled in this cycle."""
        if self.status is Status.SUSPENDED:
            return
        self.unable_s = self.unable_s + elapsed_s if hindrance and self.reason else 0.0
        self.reason = hindrance
        self._happen(Event.UNABLE if hindrance else Event.ABLE)
        self._has_controlled |= self.status is Status.CONTROLLING
        # A daemon that is still waiting for its first good telemetry has nothing to let go of.
        overdue = self._has_controlled and self.unable_s >= self._suspend_after_s
        if overdue and self._happen(Event.HELD_TOO_LONG):
            self.reason = f"it held for {self._suspend_after_s:g} s because {hindrance}"

    def _happen(self, event: Event) -> bool:
        before, self.status = self.status, _NEXT.get((self.status, event), self.status)
        return self.status is not before
