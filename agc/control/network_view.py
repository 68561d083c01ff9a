"""What the network means for one area in one cycle."""

from dataclasses import dataclass
from typing import NamedTuple

from agc.control.scan import Alarm
from agc.model.area_model import AreaModel


@dataclass(frozen=True)
class BranchRecord:
    """A branch whose status an area has reported."""

    reported_closed: bool
    closed: bool
    """As it is believed, which may be by a later report from the area at its other end."""


class NetworkView(NamedTuple):
    model: AreaModel | None = None
    """The last good one."""
    solved: bool = False
    alarms: tuple[Alarm, ...] = ()


NO_NETWORK = NetworkView()
