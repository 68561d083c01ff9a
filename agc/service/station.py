"""All that a daemon does in a cycle: latch, decide, write, score and record."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import structlog

from agc.control.centre import ControlCentre
from agc.control.decision import Decision, Status
from agc.control.points import Instant
from agc.control.scan import Alarm, Scan
from agc.model.system import System
from agc.service.archive import Archive
from agc.service.area import AreaService
from agc.service.leadership import Leadership
from agc.service.logs import Throttle
from agc.service.rearrangement import rearranged
from agc.service.recorder import Options, Recorder
from agc.service.resumption import Resumed, resume
from agc.service.sparkplug import Host
from agc.store.image import system_fingerprint
from agc.wire.notes import note_message
from agc.wire.outputs import state_message
from agc.wire.succession import Answer, Record, Role
from agc.wire.topics import Message, Topics

log = structlog.get_logger()


class Setup(NamedTuple):
    """All that is made from a system file."""

    system: System
    areas: dict[str, AreaService]
    centre: ControlCentre
    fingerprint: str

    @classmethod
    def of(cls, system: System, areas: Sequence[str]) -> "Setup":
        services = {name: AreaService(system, name) for name in areas}
        return cls(system, services, ControlCentre(system, areas), system_fingerprint(system))


class Station:
    system: System
    leadership: Leadership

    def __init__(self, topics: Topics, archive: Archive | None, options: Options) -> None:
        self._topics, self._throttle = topics, Throttle()
        self._monitor_option = bool(options.get("monitor"))
        self._fingerprint = ""
        self.recorder = Recorder(archive, options, self._scores)
        self.areas: dict[str, AreaService] = {}
        self.host: Host | None = None
        self._records: dict[str, Record] = {}
        """Of areas that are not in the system file, in case they come back."""
        self._retired: dict[str, AreaService] = {}

    def start(self, setup: Setup) -> list[Answer]:
        """Returns the commands that were answered before."""
        resumed = Resumed()
        if archive := self.recorder.archive:
            keepers = {name: area.scorekeeper for name, area in setup.areas.items()}
            resumed = resume(archive, setup.system, keepers)
        if known := [name for name in setup.areas if name in resumed.records]:
            log.info("resuming", areas=known, regulators="kept" if resumed.centre else "new")
        self._records = resumed.records
        self._install(setup._replace(centre=resumed.centre or setup.centre), not resumed.centre)
        self._restore_records()
        self.recorder.save(())
        return resumed.answers

    def replace(self, setup: Setup) -> None:
        """Snapshots and readings carry over, and under an unchanged file the regulators too."""
        self.leadership.change_areas(setup.areas)
        for name, area in setup.areas.items():
            if name in self.areas:
                area.take_over(self.areas[name])
            elif name in self._retired:
                area.take_over_scores(self._retired.pop(name))
        self._retired |= {
            name: area for name, area in self.areas.items() if name not in setup.areas
        }
        centre = self.recorder.centre
        unchanged = setup.fingerprint == self._fingerprint and list(setup.areas) == list(self.areas)
        if unchanged and not centre.failed:
            centre.system = setup.system  # Its name, its notes and its plan may have changed.
            self._install(setup._replace(centre=centre), False)
        else:
            self._records |= {name: self.recorder.record(name) for name in self.areas}
            self._install(setup, True)
            self._restore_records()
        self.recorder.save(())

    def restart(self) -> None:
        for area in self.areas.values():
            area.points.clear()
            area.scorekeeper.restart()
        self.recorder.restart()

    def latch(
        self, now: Instant, alarms: Callable[[str], Iterable[Alarm]], *, connected: bool
    ) -> dict[str, Scan]:
        return {
            name: replace(
                area.latch(now, connected=connected),
                alarms=(*alarms(name), *self._alarms(name)),
                in_charge=self.leadership.leads(name),
            )
            for name, area in self.areas.items()
        }

    def decide(self, scans: Mapping[str, Scan], *, deaf: bool = False) -> list[Message]:
        """A daemon that is `deaf` to other daemons cannot know that its setpoints are the last."""
        decisions, topics = self.recorder.step(scans), self._topics
        # Notes go first, so that in lockstep they are there before the next tick.
        messages = [note_message(letter, topics) for letter in self.recorder.centre.desk.outbox]
        for name, area in self.areas.items():
            decision = decisions[name]
            area.note(decision, leading=scans[name].in_charge)
            if scans[name].in_charge:
                sent = replace(decision, setpoints_mw={}) if deaf else decision
                messages += self._own_messages(name, sent)
            elif self.leadership.is_leaderless(name):
                held = replace(decision, status=Status.HOLDING, reason="no daemon leads this area")
                epoch = self.leadership.highest_epoch(name)
                messages.append(state_message(held, epoch, topics, Role.STANDBY))
        return messages

    def _own_messages(self, name: str, decision: Decision) -> list[Message]:
        epoch = self.leadership.epoch(name)
        role = self.leadership.state_role(name)
        own = self.areas[name].messages(decision, epoch, self._topics, role)
        if self.leadership.is_beside_a_leader(name):
            # What the broker retains must be the real controller's.
            own = [own[-1]._replace(retain=False)]
        elif self.host:
            own[:0] = self.host.commands(decision, epoch)
        return self.leadership.after_cycle(name, decision.cycle, own[-1]) + own

    def record(self) -> None:
        """Neither a score nor a record is worth the loss of control."""
        samples = {}
        for name, area in self.areas.items():
            try:
                if area.latest and (row := area.scorekeeper.add(area.latest)):
                    samples[name] = row
            except Exception:
                self._log_exception("scoring")
        try:
            self.recorder.end_cycle(samples)
        except Exception as error:
            self._log_exception("recording")
            if archive := self.recorder.archive:
                archive.distrust(f"{type(error).__name__}: see the log")

    def farewells(self, ts: float) -> list[Message]:
        """To replace the retained states, which would otherwise say `controlling` for ever."""
        return [
            state_message(
                area.suspended(ts, "the daemon was stopped"),
                self.leadership.epoch(name),
                self._topics,
                self.leadership.state_role(name),
            )
            for name, area in self.areas.items()
            if self.leadership.leads(name)
            and not (self.leadership.standbys(name) or self.leadership.is_beside_a_leader(name))
        ]

    def _install(self, setup: Setup, fresh: bool) -> None:
        self.system, setup.centre.on_error = setup.system, self._log_exception
        self._fingerprint = setup.fingerprint
        self.areas.clear()
        self.areas |= setup.areas
        self.recorder.begin(setup.system, setup.centre, fresh=fresh)

    def _restore_records(self) -> None:
        self._records = rearranged(self._records, self.system, list(self.areas))
        for name in [name for name in self._records if name in self.areas]:
            record = self._records.pop(name)
            self.leadership.resume(name, record, monitor_option=self._monitor_option)

    def _alarms(self, area: str) -> Iterator[Alarm]:
        yield from self.leadership.alarms(area, self.system.cycle_s)
        if self.host:
            yield from self.host.alarms()
        if self.recorder.archive:
            yield from self.recorder.archive.alarms()

    def _scores(self) -> dict[str, bytes]:
        encode = msgspec.msgpack.Encoder(enc_hook=lambda numbers: numbers.tolist()).encode
        return {name: encode(area.scorekeeper.save()) for name, area in self.areas.items()}

    def _log_exception(self, part: str) -> None:
        if self._throttle.allows(part):
            log.exception("cycle failed", part=part)
