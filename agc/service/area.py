"""One area inside the daemon: its points, its controller, its commands and its log."""

from collections import OrderedDict

import structlog

from agc.control.controller import Controller
from agc.control.decision import Decision, Status
from agc.control.network_view import NetworkView
from agc.control.points import Instant, PointTable
from agc.control.scan import Scan
from agc.model.system import Mode, System
from agc.service.logs import Throttle
from agc.wire.commands import CommandId, SetSchedule, decode_command, encode_result, open_command
from agc.wire.outputs import cycle_messages
from agc.wire.payloads import BadPayload
from agc.wire.topics import Message, Topics

log = structlog.get_logger()

REMEMBERED_COMMANDS = 10_000


class AreaService:
    def __init__(self, system: System, name: str) -> None:
        self._system = system
        self._name = name
        self._controller = Controller(system, name)
        self._results: OrderedDict[CommandId, tuple[SetSchedule | None, bytes]] = OrderedDict()
        self._sent_state, self._confirmed, self._echo_works = b"", True, False
        self._throttle = Throttle()
        self.points = PointTable(system, name)
        self.latest: Decision | None = None
        self.failed = False

    def restart(self) -> None:
        self.points.clear()
        self._controller.restart()

    def confirm(self, state: Message) -> None:
        """A state follows its setpoints, so its echo shows that the broker has them."""
        if state.payload == self._sent_state:
            self._confirmed = self._echo_works = True

    def latch(self, now: Instant, *, connected: bool) -> Scan:
        return self.points.freeze(now, connected=connected, confirmed=self._confirmed)

    def decide(self, scan: Scan, network: NetworkView, topics: Topics) -> list[Message]:
        if not self.failed:
            try:
                decision = self._controller.step(scan, network)
                messages = cycle_messages(decision, self._system, topics)
            except Exception:
                # The controller's state can no longer be trusted, but the other areas' can.
                log.exception("cycle failed", area=self._name)
                self.failed = True
        if self.failed:
            decision = self.suspended(scan.ts, "the cycle failed: see the log, and restart")
            messages = cycle_messages(decision, self._system, topics)
        self._log_changes(self.latest, decision)
        self.latest = decision
        # A broker that has never echoed a state may forbid it, and is not waited for.
        self._sent_state, self._confirmed = messages[-1].payload, not self._echo_works
        return messages

    def suspended(self, ts: float, reason: str) -> Decision:
        cycle = self.latest.cycle if self.latest else 0
        return Decision(self._name, ts, cycle, Status.SUSPENDED, reason)

    def command(self, payload: bytes) -> tuple[bytes, bool]:
        """The result, and whether the id is a repeat, which is answered again but not applied."""
        command_id, body = open_command(payload)
        order = error = None
        try:
            order = decode_command(body)
            self._check_schedule(order.mw)
        except BadPayload as refusal:
            error = str(refusal)
        if command_id in self._results:
            first_order, result = self._results[command_id]
            reused = encode_result(command_id, "this id was used for another command")
            return result if order == first_order else reused, True
        if order and not error:
            self._controller.schedule.ramp_to(order.mw, order.ramp_s)
            log.info("schedule set", area=self._name, id=command_id, **vars(order))
        else:
            log.warning("command refused", area=self._name, id=command_id, reason=error)
        result = encode_result(command_id, error)
        self._results[command_id] = order, result
        if len(self._results) > REMEMBERED_COMMANDS:
            self._results.popitem(last=False)
        return result, False

    def _check_schedule(self, mw: float) -> None:
        ties = self._system.ties_of(self._name)
        if not ties or self._system.area(self._name).mode is Mode.FLAT_FREQUENCY:
            raise BadPayload("bad_command", "this area does not control its interchange")
        capacity_mw = sum(unit.rating_mw for unit in self._system.units)
        limit_mw = sum(tie.limit_mw or 10 * capacity_mw for tie in ties)
        if abs(mw) > limit_mw:
            raise BadPayload("bad_command", f"mw is beyond the {limit_mw:g} MW that the ties carry")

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
