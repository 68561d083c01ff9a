"""Which of its areas a daemon leads, and how it follows the leader of the others.

With etcd the election decides. Without it, of two daemons that hear each other the later one stands
by. Nothing fences that, so both raise an alarm.
"""

import contextlib
import math
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import msgspec
import structlog

from agc.control.decision import Status
from agc.control.scan import Alarm
from agc.service.election import Election
from agc.service.link import Link
from agc.service.peers import SILENCE_S, Peers
from agc.service.recorder import Recorder
from agc.service.shadow import RESTART_S, STATUS_OPS, for_a_shadow
from agc.wire.payloads import BadPayload
from agc.wire.succession import (
    Presence,
    Record,
    Role,
    StateHead,
    decode_presence,
    decode_record,
    decode_state_head,
    encode,
)
from agc.wire.topics import Message, Topics

log = structlog.get_logger()

_ANNOUNCE_S = 1.0
_DEAF_S = 3.0
"""With no echo of its own announcements for this long, a daemon has lost its broker."""
_LISTEN_S = 0.5
"""How long a daemon that finds another's state waits to hear whether that one still runs."""
_SETTLE_S = 2.0
"""Having led for this long, it outranks any newcomer, whatever their clocks say."""
_LEADERLESS_S = 6.0
_ACTIVE = (Status.CONTROLLING, Status.HOLDING)


class Leadership:
    def __init__(
        self,
        recorder: Recorder,
        link: Link,
        topics: Topics,
        *,
        patient: bool,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """Only if it is `patient` does it listen before it leads. A tick cannot be kept waiting."""
        self._recorder, self._link, self._topics = recorder, link, topics
        self._patient, self._clock = patient, clock
        self.election: Election | None = None
        self._name, self._started_ts = secrets.token_hex(6), time.time()
        self._peers: dict[str, Peers] = defaultdict(lambda: Peers(clock))
        self._roles: dict[str, tuple[Role, float]] = {}
        """Each with the time since which it has held."""
        self._terms: dict[str, int] = defaultdict(int)
        self._known_cycles: dict[str, int] = {}
        """Of the last setpoints that this daemon has sent or been told of."""
        self._led_s: dict[str, float] = defaultdict(clock)
        """When anyone was last known to lead."""
        self._deferring_until_s: dict[str, float] = defaultdict(lambda: -math.inf)
        """Until when a shadow waits for the controller whose state it has found."""
        self._own_last_cycles: dict[str, int] = {}
        """From the state directory, if this daemon was a real controller when it last ran."""
        self._yielding_until_s: dict[str, float] = defaultdict(lambda: -math.inf)
        """Until when a standby leaves an area that is new to it for its leader to take."""
        self._listening_until_s = self._announced_s = -math.inf
        self._echo_s: float | None = None

    def leads(self, area: str) -> bool:
        if self.election:
            return self.election.leads(area)
        if self._is_shadow(area):
            return True
        rank = self._presence(area, Role.LEADER).rank
        rivals = self._peers[area].in_role(Role.LEADER)
        if self._roles.get(area, (None, 0.0))[0] is Role.STANDBY:
            # It displaces no leader, who may have taken orders that it has not heard of.
            if rivals:
                return False
            # Of several that stand by, only one may take over.
            rivals = [each for each in self._peers[area].in_role(Role.STANDBY) if not each.elected]
        outranked = any(each.rank > rank for each in rivals)
        waiting = self._clock() < max(self._listening_until_s, self._yielding_until_s[area])
        return not (outranked or waiting)

    def change_areas(self, areas: Collection[str]) -> None:
        """A reload is about to leave these. The leader of the old ones leads the new ones too."""
        before = self._recorder.centre.controllers
        if self._patient and not any(map(self.leads, before)):
            for area in set(areas) - set(before):
                self._yielding_until_s[area] = self._clock() + SILENCE_S
        for area in set(before) - set(areas):
            self._roles.pop(area, None)
            self._terms.pop(area, None)

    def speaks_for(self, area: str) -> bool:
        """Whether it leads, and is no shadow run beside a real controller."""
        return self.leads(area) and not self._defers(area)

    def answers(self, area: str, op: object) -> bool:
        """Whether a command that comes by the broker is this daemon's to answer.

        A shadow that has only found an old state may be all that runs, so it can be resumed.
        """
        if op == "resume" and not self._peers[area].has_heard_a_controller:
            return self.leads(area)
        return self.speaks_for(area)

    def overhears(self, area: str, op: object) -> bool:
        """Whether it carries out, in silence, what the controller that it shadows is told."""
        return self.is_beside_a_leader(area) and op not in STATUS_OPS

    def is_beside_a_leader(self, area: str) -> bool:
        """Whether it is a shadow that runs on its own, while a real controller runs too."""
        shadowing = self.leads(area) and self._is_shadow(area)
        return shadowing and bool(self._peers[area].in_role(Role.LEADER))

    def state_role(self, area: str) -> Role:
        return Role.MONITOR if self._is_shadow(area) else Role.LEADER

    def wants(self, area: str, led_elsewhere: Collection[str]) -> bool:
        """Whether to stand for election, or to stay on.

        A reload that adds an area may leave two daemons with some areas each. Orders that span
        areas need one leader, so whoever has the first area is left the others too.
        """
        if self._defers(area):
            return False
        first = next(iter(self._recorder.centre.controllers))
        if first not in led_elsewhere:
            return True
        leaders = {each.daemon for each in self._peers[first].in_role(Role.LEADER)}
        standbys = self._peers[area].in_role(Role.STANDBY)
        return not any(each.daemon in leaders and not each.shadow for each in standbys)

    def is_settled(self) -> bool:
        """Whether it has had its chance to lead, so that a command will find a leader."""
        if self.election:
            return self.election.has_looked
        return self._clock() >= self._listening_until_s

    def hears_broker(self) -> bool:
        """One that has never echoed an announcement may forbid them, and is not doubted."""
        echoing = self._echo_s is None or self._clock() - self._echo_s < _DEAF_S
        return self._link.ready.is_set() and echoing

    def is_leaderless(self, area: str) -> bool:
        return bool(self.election) and self._clock() - self._led_s[area] > _LEADERLESS_S

    def standbys(self, area: str) -> int:
        return len(self._peers[area].in_role(Role.STANDBY))

    def review(self) -> bool:
        """Call often. Returns whether this daemon has begun to lead an area that it stood by in."""
        now_s, changed, promoted = self._clock(), False, False
        for area in self._recorder.centre.controllers:
            peers, (was, since_s) = self._peers[area], self._roles.get(area, (None, now_s))
            if not self.hears_broker():
                peers.excuse()
            role = self._role(area)
            if role is not was:
                self._roles[area], since_s, changed = (role, now_s), now_s, True
                promoted |= was is Role.STANDBY
                self._log_role(area, role, was)
            if role is not Role.LEADER:
                self._terms[area] = 0
            elif not self.hears_broker():
                self._roles[area] = role, now_s
            elif not self._terms[area] and (peers.highest_term or now_s - since_s > _SETTLE_S):
                self._terms[area] = peers.highest_term + 1
            if role is Role.LEADER or peers.in_role(Role.LEADER):
                self._led_s[area] = now_s
        if changed or now_s - self._announced_s >= _ANNOUNCE_S:
            self.announce()
        return promoted

    def announce(self, role: Role | None = None) -> None:
        if self._link.ready.is_set() and (role or self._link.backlog < 10):
            self._announced_s = self._clock()
            self._link.send(
                [
                    Message(
                        self._topics.daemon(area),
                        encode(self._presence(area, role or self._role(area))),
                    )
                    for area in self._recorder.centre.controllers
                ]
            )

    def resume(self, area: str, record: Record, *, monitor_option: bool) -> None:
        """From this daemon's own record: its state directory's, or its last before a reload."""
        if not record.memory.filed_monitoring:
            self._own_last_cycles[area] = record.memory.cycle
            self._deferring_until_s.pop(area, None)
        if monitor_option:
            record = msgspec.structs.replace(record, memory=for_a_shadow(record.memory, own=True))
        self._restore(area, record)

    def take_up(self, area: str, record: Record) -> None:
        """Another daemon's record."""
        if self._recorder.centre.controllers[area].is_filed_to_monitor:
            record = msgspec.structs.replace(record, memory=for_a_shadow(record.memory, own=False))
        self._restore(area, record)
        self._recorder.save_area(area)

    def _restore(self, area: str, record: Record) -> None:
        self._recorder.restore(area, record)
        self._known_cycles.pop(area, None)
        if record.memory.setpoints_mw:
            self._known_cycles[area] = record.memory.cycle

    def after_cycle(self, area: str, cycle: int, state: Message) -> list[Message]:
        """For a cycle that it leads: what must go out before the setpoints."""
        self._peers[area].note_own_state(state.payload)
        if self._link.ready.is_set():
            self._known_cycles[area] = cycle
        return self.briefing(area)

    def brief(self, areas: Sequence[str]) -> None:
        """Sends these areas' snapshots to the standbys now, if there are any."""
        self._link.send([message for area in areas for message in self.briefing(area)])

    def briefing(self, area: str) -> list[Message]:
        if not (self.standbys(area) and self.speaks_for(area)):
            return []
        return [Message(self._topics.memory(area), encode(self._recorder.record(area)))]

    def epoch(self, area: str) -> int:
        """With no election it stays the highest that plants may have seen."""
        if not self.election:
            self._recorder.raise_epoch(area, self._peers[area].highest_epoch)
        return self._recorder.version(area)[0]

    def highest_epoch(self, area: str) -> int:
        """That this daemon knows of, from any source."""
        return max(self._peers[area].highest_epoch, self._recorder.version(area)[0])

    def hear_presence(self, area: str, message: Message) -> None:
        if message.retain or not message.payload:
            return
        if (presence := decode_presence(message.payload)).daemon == self._name:
            self._echo_s = self._clock()
        elif self._peers[area].hear(presence):
            self.announce()
            self.brief([area])

    def hear_memory(self, area: str, message: Message) -> None:
        if not (message.retain or self.leads(area)):
            record = decode_record(message.payload)
            # At the same version, this has the setpoints that etcd's copy lacks.
            if not self.election or record.version >= self._recorder.version(area):
                self.take_up(area, record)

    def hear_state(self, area: str, message: Message) -> None:
        if not self._peers[area].is_own_state(message.payload):
            with contextlib.suppress(BadPayload):  # It may be any other program's.
                self._hear_other_state(area, decode_state_head(message.payload), message.retain)

    def alarms(self, area: str, cycle_s: float) -> Iterator[Alarm]:
        peers, election = self._peers[area], self.election
        rivals = [
            each
            for each in peers.in_role(Role.LEADER, Role.STANDBY)
            if not (election and each.elected)
        ]
        rivalled = rivals or peers.has_stranger(max(SILENCE_S, 2 * cycle_s))
        if rivalled and (election or not self._is_shadow(area)):
            text = f"another controller runs for area {area}: stop one, or give both one --etcd"
            yield Alarm("second_controller", area, text)
        if election and election.trouble:
            yield Alarm("etcd_unreachable", area, f"etcd cannot be used: {election.trouble}")
        if self.is_leaderless(area):
            yield Alarm("no_leader", area, f"no daemon leads area {area}")

    def _hear_other_state(self, area: str, state: StateHead, retained: bool) -> None:
        peers = self._peers[area]
        peers.highest_epoch = max(peers.highest_epoch, state.epoch or 0)
        if not state.is_a_leaders:
            return
        if not (retained and abs(state.cycle - self._own_last_cycles.get(area, math.inf)) <= 1):
            self._deferring_until_s[area] = self._clock() + RESTART_S
        if retained and self._patient and not self._terms[area]:
            self._listening_until_s = self._clock() + _LISTEN_S
            self.announce()
        # A leader that was paused may send one last cycle, which plants ignore by its epoch.
        deposed = self.election and (state.epoch or 0) < self._recorder.version(area)[0]
        if state.status in _ACTIVE and not (retained or deposed) and self.leads(area):
            peers.note_stranger()
        later = state.cycle > self._known_cycles.get(area, math.inf) + 1
        if state.epoch and later and not deposed and (retained or not self.leads(area)):
            # The setpoints that we know are not the last that have gone out.
            record = self._recorder.record(area)
            memory = replace(record.memory, setpoints_mw={})
            self._restore(area, msgspec.structs.replace(record, memory=memory))

    def _is_shadow(self, area: str) -> bool:
        """A leader that is ordered to monitor stays the leader, or its standby would take over."""
        controller = self._recorder.centre.controllers[area]
        if not controller.is_filed_to_monitor or controller.keeper.status is not Status.MONITORING:
            return False
        role, _ = self._roles.get(area, (None, 0.0))
        return not (controller.keeper.ordered and role is Role.LEADER)

    def _defers(self, area: str) -> bool:
        awaited = self._clock() < self._deferring_until_s[area]
        return self._is_shadow(area) and (awaited or self._peers[area].has_heard_a_controller)

    def _role(self, area: str) -> Role:
        if self._defers(area) or (self._is_shadow(area) and not self.election):
            return Role.MONITOR
        return Role.LEADER if self.leads(area) else Role.STANDBY

    def _presence(self, area: str, role: Role) -> Presence:
        elected = bool(self.election)
        term = self._terms[area]
        return Presence(self._name, role, elected, term, self._started_ts, self._is_shadow(area))

    def _log_role(self, area: str, role: Role, was: Role | None) -> None:
        if role is Role.STANDBY:
            log.info("standing by", area=area)
        elif was is Role.STANDBY or self.election:
            log.info("leading", area=area, epoch=self.epoch(area))
