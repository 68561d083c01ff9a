"""Which topics a daemon listens to, and where each message goes."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from agc.control.points import Instant
from agc.control.trade.desk import Letter
from agc.model.system import System
from agc.service.intake import Intake
from agc.wire.mapping import Mapper
from agc.wire.notes import decode_note
from agc.wire.payloads import BadPayload
from agc.wire.topics import Message, Topics

Handler = Callable[[str, Message], None]


class Handlers(NamedTuple):
    tick: Callable[[Message], None]
    command: Handler
    state: Handler
    presence: Handler
    memory: Handler
    forecast: Handler
    note: Callable[[Letter, bool], None]


class Router:
    def __init__(
        self, topics: Topics, intake: Intake, handlers: Handlers, now: Callable[[], Instant] | None
    ) -> None:
        """With no `now`, time comes from ticks."""
        self._topics, self._intake, self._handlers, self._now = topics, intake, handlers, now
        self._ours: Collection[str] = ()
        self._all: Collection[str] = ()
        self._mapper = Mapper((), ())

    def serve(self, system: System, areas: Collection[str]) -> None:
        self._ours, self._all = list(areas), {area.name for area in system.areas}
        old, self._mapper = self._mapper, Mapper(system.sources, self._ours)
        self._mapper.take_over(old)

    def filters(self) -> tuple[list[str], list[str]]:
        """For control, and for telemetry, which has its own connection so that a flood of it
        cannot hold up a command.
        """
        topics, whole = self._topics, len(self._ours) == len(self._all)
        # A tick must not overtake the telemetry sent before it, and some brokers, the embedded
        # one included, keep order only within one filter.
        if self._now is None:
            return [
                topics.everything,
                *(t for t in self._mapper.topics if not topics.covers(t)),
            ], []
        areas = self._area_levels()
        control = [*self.essential_filters(), *map(topics.forecast, areas)]
        notes = [] if whole else [topics.note("+", "+")]
        # Not every broker lets `x/#` match `x`, which is where batches come. So they have a filter
        # of their own, and the one for single points leaves them out, or they might come twice.
        batches = [topics.telemetry(area) for area in areas]
        points = [f"{topics.telemetry(area)}/+/#" for area in areas]
        return [*notes, *control], [*batches, *points, *self._mapper.topics]

    def essential_filters(self) -> list[str]:
        """Those of the control connection without which it is not safe to move a plant.

        They bring an operator's order to stop, the signs of another controller and its epoch, and
        the orders that a leader hands to its standby. In lockstep one filter brings all of that.
        """
        topics = self._topics
        if self._now is None:
            return [topics.everything]
        kinds = topics.state, topics.daemon, topics.memory, topics.command
        return [kind(area) for kind in kinds for area in self._area_levels()]

    def _area_levels(self) -> Collection[str]:
        """With every area in our charge a wildcard is used, so that a misspelt name is noticed."""
        return ["+"] if len(self._ours) == len(self._all) else self._ours

    def receive(self, message: Message) -> None:
        handlers = self._handlers
        try:
            match self._topics.levels(message.topic):
                case _ if message.topic in self._mapper.topics:
                    for area, point, reading in self._mapper.readings(message):
                        now = self._now and self._now()
                        self._intake.put(area, point, reading, now, retained=message.retain)
                case [area, "telemetry", *levels] if area in self._ours:
                    now = self._now and self._now()
                    self._intake.take(area, levels, message.payload, now, retained=message.retain)
                case ["clock"]:
                    handlers.tick(message)
                case [area, "state"] if area in self._ours:
                    handlers.state(area, message)
                case [area, "command"] if area in self._ours:
                    handlers.command(area, message)
                case [area, "forecast"] if area in self._ours:
                    handlers.forecast(area, message)
                case [area, "daemon"] if area in self._ours:
                    handlers.presence(area, message)
                case [area, "memory"] if area in self._ours:
                    handlers.memory(area, message)
                case [sender, "pool", receiver] if self._is_for_us(sender, receiver, message):
                    letter = Letter(sender, receiver, decode_note(message.payload))
                    handlers.note(letter, message.retain)
                case [area, "telemetry" | "command" | "forecast", *_] if area not in self._all:
                    raise BadPayload("unknown_area", "the system file has no such area")
        except BadPayload as error:
            self._intake.drop(message.topic, error.rejection)

    def _is_for_us(self, sender: str, receiver: str, message: Message) -> bool:
        if len(self._ours) == len(self._all) or sender == receiver or not message.payload:
            return False
        ours = message.retain if sender in self._ours else receiver in self._ours
        return ours and sender in self._all and receiver in self._all
