"""Topic names."""

from dataclasses import dataclass
from typing import NamedTuple

from agc.control.scan import Point


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


@dataclass(frozen=True)
class Topics:
    prefix: str = "agc"

    @property
    def everything(self) -> str:
        return f"{self.prefix}/#"

    @property
    def clock(self) -> str:
        return f"{self.prefix}/clock"

    def telemetry(self, area: str) -> str:
        return f"{self.prefix}/{area}/telemetry"

    def point(self, area: str, point: Point) -> str:
        return f"{self.telemetry(area)}/{point.measures}/{point.name}"

    def setpoint(self, area: str, unit: str) -> str:
        return f"{self.prefix}/{area}/setpoint/{unit}"

    def setpoints(self, area: str) -> str:
        return f"{self.prefix}/{area}/setpoints"

    def state(self, area: str) -> str:
        return f"{self.prefix}/{area}/state"

    def voltage_advice(self, area: str) -> str:
        return f"{self.prefix}/{area}/advice/voltage"

    def inadvertent(self, area: str) -> str:
        return f"{self.prefix}/{area}/inadvertent"

    def note(self, sender: str, receiver: str) -> str:
        return f"{self.prefix}/{sender}/pool/{receiver}"

    def command(self, area: str) -> str:
        return f"{self.prefix}/{area}/command"

    def command_result(self, area: str) -> str:
        return f"{self.command(area)}/result"

    def levels(self, topic: str) -> list[str]:
        """The levels below the prefix."""
        return topic[len(self.prefix) + 1 :].split("/")
