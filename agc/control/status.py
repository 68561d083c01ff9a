"""An area's status, and every way in which it can change."""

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


class StatusKeeper:
    def __init__(self, suspend_after_s: float, *, monitoring: bool) -> None:
        self._suspend_after_s = suspend_after_s
        self._has_controlled = False
        self.status = self._filed = Status.MONITORING if monitoring else Status.HOLDING
        self.reason: str | None = None
        self.unable_s = 0.0

    def snapshot(self) -> Status | None:
        """Controlling counts as holding: only telemetry can tell them apart."""
        status = Status.HOLDING if self.status.sends else self.status
        return None if status is self._filed else status

    def restore(self, status: Status | None, reason: str | None) -> None:
        status = status or self._filed
        if not (status.sends and self.status.sends):
            self.status, self.reason, self.unable_s = status, reason, 0.0

    def order(self, event: Event) -> None:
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
