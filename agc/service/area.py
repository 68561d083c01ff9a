"""One area inside the daemon: its points, what it last published, its scores and its log."""

import structlog

from agc.control.decision import Decision, Status
from agc.control.points import Instant, PointTable
from agc.control.scan import Scan
from agc.model.system import System
from agc.service.logs import Throttle
from agc.service.scorekeeper import Scorekeeper
from agc.wire.outputs import cycle_messages
from agc.wire.plans import encode_plan
from agc.wire.succession import Role
from agc.wire.topics import Message, Topics

log = structlog.get_logger()

_PLAN_EVERY_S = 300.0


class AreaService:
    def __init__(self, system: System, name: str) -> None:
        self._system = system
        self._name = name
        self._sent_state, self._confirmed, self._echo_works = b"", True, False
        self._throttle = Throttle()
        self._said_plan: tuple[object, object] = None, None
        self.points = PointTable(system, name)
        self.scorekeeper = Scorekeeper(system, name)
        self.rating_mw = sum(unit.rating_mw for unit in system.units_in(name))
        self.scan: Scan | None = None
        self.latest: Decision | None = None
        self._logged: Decision | None = None

    def confirm(self, state: Message) -> None:
        """A state follows its setpoints, so its echo shows that the broker has them.

        A broker that forbids reading states gives no echo. Any live state shows that this one
        allows it, so a standby that takes over expects the echo from its first cycle.
        """
        self._confirmed |= state.payload == self._sent_state
        self._echo_works |= not state.retain

    def latch(self, now: Instant, *, connected: bool) -> Scan:
        self.scan = self.points.freeze(now, connected=connected, confirmed=self._confirmed)
        return self.scan

    def take_over(self, old: "AreaService") -> None:
        """From the same area under an earlier system file."""
        self.points.take_over(old.points)
        self.take_over_scores(old)
        self._sent_state, self._confirmed = old._sent_state, old._confirmed
        self._echo_works, self._logged = old._echo_works, old._logged

    def take_over_scores(self, old: "AreaService") -> None:
        self.scorekeeper.load(old.scorekeeper.save(), old.scorekeeper.history.rows())

    def note(self, decision: Decision, *, leading: bool) -> None:
        if hour := decision.ended_hour:
            log.info("hour ended", area=self._name, **vars(hour))
        # The first cycle starts with the link, so that it finds no broker is no news.
        if self.latest or self._logged or (self.scan and self.scan.connected):
            self._log_changes(self._logged, decision, leading)
            self._logged = decision
        self.latest = decision
        self._confirmed |= not leading

    def messages(self, decision: Decision, epoch: int, topics: Topics, role: Role) -> list[Message]:
        messages = cycle_messages(decision, epoch, self._system, topics, role)
        # Now and then again, for a broker that has lost what it retained.
        said = decision.plan, decision.plan and decision.ts // _PLAN_EVERY_S
        if said != self._said_plan:
            self._said_plan = said
            messages.insert(
                0,
                Message(
                    topics.plan(self._name), encode_plan(decision.ts, decision.plan), retain=True
                ),
            )
        # A broker that has never echoed a state may forbid it, and is not waited for.
        self._sent_state, self._confirmed = messages[-1].payload, not self._echo_works
        return messages

    def suspended(self, ts: float, reason: str) -> Decision:
        last = self.latest or self._logged
        return Decision(self._name, ts, last.cycle if last else 0, Status.SUSPENDED, reason)

    def _log_changes(self, before: Decision | None, after: Decision, leading: bool) -> None:
        if leading and (
            before is None
            or before.status is not after.status
            or (before.reason != after.reason and self._throttle.allows("reason"))
        ):
            if after.status is Status.CONTROLLING:
                log.info("controlling", area=self._name)
            else:
                log.warning(after.status.value, area=self._name, reason=after.reason)
        for kind in ("start", "stop") if leading and after.advice else ():
            old = getattr(before.advice, kind) if before and before.advice else ()
            for unit in (each for each in getattr(after.advice, kind) if each not in old):
                log.info(f"{kind} advised", area=self._name, subject=unit)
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
