"""Where points come from, when that is not agc's own topics."""

from collections.abc import Mapping
from dataclasses import dataclass, field

WHOLE_PAYLOAD = "."

FIELDS = {
    "frequency": ("hz", "quality"),
    "tie": ("mw", "quality", "online"),
    "schedule": ("mw", "quality"),
    "unit": ("mw", "quality", "online", "low_mw", "high_mw", "vm_pu", "charge_pct"),
    "bus": ("mw", "quality", "mvar"),
    "branch": ("closed", "quality"),
    "reservoir": ("hm3", "quality"),
}
"""By the kind of point. The first is its value."""
COMMAND_FIELDS = ("setpoint_mw", "expires", "epoch")
"""What is written to a unit's Sparkplug device."""
_POWERS = frozenset({"mw", "low_mw", "high_mw", "mvar", "setpoint_mw"})
_OTHER_NUMBERS = frozenset({"hz", "hm3", "vm_pu", "charge_pct"})


@dataclass(frozen=True)
class Source:
    """Some or all of one point's fields."""

    area: str
    point: str
    """KIND/NAME."""
    fields: Mapping[str, str]
    """For each of ours, the path in the JSON or the name of the metric."""
    topic: str | None = None
    device: str | None = None
    """Sparkplug's GROUP/NODE or GROUP/NODE/DEVICE, in place of a topic."""
    factor: float = 1.0
    """Ours is theirs times this."""
    words: Mapping[str, str | bool] = field(default_factory=dict)
    """The site's words, in lower case, for `quality`, `online` and `closed`."""
    where: Mapping[str, str] = field(default_factory=dict)
    """Paths that must hold these words, on a topic that several meters share."""

    def factor_of(self, key: str) -> float | None:
        """None for a field that is no quantity. Beside a power, a charge or voltage is as it is."""
        if key in _POWERS:
            return self.factor
        if key in _OTHER_NUMBERS:
            return self.factor if _POWERS.isdisjoint(self.fields) else 1.0
        return None


@dataclass(frozen=True)
class Sparkplug:
    host_id: str
    nodes: tuple[str, ...]
    """Each is GROUP/NODE. No other is listened to."""
    quiet_s: float = 60.0
    """How long a node may say nothing before it is asked whether it is still there."""
    reorder_timeout_s: float = 2.0
    """How long a message that is missing from a node's sequence is waited for."""


def as_word(value: object) -> str:
    """So that 1, 1.0 and "1" are one word, and `true` and "TRUE" another."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip().lower()


def node_of(device: str) -> str:
    return "/".join(device.split("/")[:2])
