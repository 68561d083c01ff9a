"""One area inside the daemon: its points, what it last published, and its log."""

import structlog

from agc.control.decision import Decision, Status
from agc.control.points import Instant, PointTable
from agc.control.scan import Scan
from agc.model.system import System
from agc.service.logs import Throttle
from agc.wire.outputs import cycle_messages
from agc.wire.topics import Message, Topics

log = structlog.get_logger()


class AreaService:
    def __init__(self, system: System, name: str) -> None:
        self._system = system
        self._name = name
        self._sent_state, self._confirmed, self._echo_works = b"", True, False
        self._throttle = Throttle()
        self.points = PointTable(system, name)
        self.latest: Decision | None = None

    def confirm(self, state: Message) -> None:
        """A state follows its setpoints, so its echo shows that the broker has them."""
        if state.payload == self._sent_state:
            self._confirmed = self._echo_works = True

    def latch(self, now: Instant, *, connected: bool) -> Scan:
        return self.points.freeze(now, connected=connected, confirmed=self._confirmed)

    def publish(self, decision: Decision, topics: Topics) -> list[Message]:
        messages = cycle_messages(decision, self._system, topics)
        if hour := decision.ended_hour:
            log.info("hour ended", area=self._name, **vars(hour))
        self._log_changes(self.latest, decision)
        self.latest = decision
        # A broker that has never echoed a state may forbid it, and is not waited for.
        self._sent_state, self._confirmed = messages[-1].payload, not self._echo_works
        return messages

    def suspended(self, ts: float, reason: str) -> Decision:
        cycle = self.latest.cycle if self.latest else 0
        return Decision(self._name, ts, cycle, Status.SUSPENDED, reason)

    def _log_changes(self, before: Decision | None, after: Decision) -> None:
        if (
            before is None
            or before.status is not after.status
            or (before.reason != after.reason and self._throttle.allows("reason"))
        ):
            if after.status is Status.CONTROLLING:
                log.info("controlling", area=self._name)
            else:
                log.warning(after.status.value, area=self._name, reason=after.reason)
        # Until a point first reports, its absence is the reason for holding and no news.
        was, now = (
            {(a.code, a.subject): a for a in alarms if a.code != "telemetry_missing"}
            for alarms in (before.alarms if before else (), after.alarms)
        )
        for key, alarm in now.items():
            if key not in was:
                log.warning("alarm", area=self._name, **vars(alarm))
        for code, subject in sorted(was.keys() - now.keys()):
            log.info("alarm cleared", area=self._name, code=code, subject=subject)
