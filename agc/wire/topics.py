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
        return f"{self.telemetry(area)}/{point.path}"

    def setpoint(self, area: str, unit: str) -> str:
        return f"{self.prefix}/{area}/setpoint/{unit}"

    def setpoints(self, area: str) -> str:
        return f"{self.prefix}/{area}/setpoints"

    def state(self, area: str) -> str:
        return f"{self.prefix}/{area}/state"

    def voltage_advice(self, area: str) -> str:
        return f"{self.prefix}/{area}/advice/voltage"

    def commitment_advice(self, area: str) -> str:
        return f"{self.prefix}/{area}/advice/commitment"

    def plan(self, area: str) -> str:
        return f"{self.prefix}/{area}/plan"

    def forecast(self, area: str) -> str:
        return f"{self.prefix}/{area}/forecast"

    def inadvertent(self, area: str) -> str:
        return f"{self.prefix}/{area}/inadvertent"

    def note(self, sender: str, receiver: str) -> str:
        return f"{self.prefix}/{sender}/pool/{receiver}"

    def daemon(self, area: str) -> str:
        return f"{self.prefix}/{area}/daemon"

    def memory(self, area: str) -> str:
        return f"{self.prefix}/{area}/memory"

    def command(self, area: str) -> str:
        return f"{self.prefix}/{area}/command"

    def command_result(self, area: str) -> str:
        return f"{self.command(area)}/result"

    def covers(self, topic: str) -> bool:
        return topic.startswith(f"{self.prefix}/")

    def levels(self, topic: str) -> list[str]:
        """The levels below the prefix, or none for a topic that is not ours."""
        return topic[len(self.prefix) + 1 :].split("/") if self.covers(topic) else []
