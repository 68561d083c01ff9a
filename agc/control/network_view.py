"""What the network means for one area in one cycle."""

from typing import NamedTuple

from agc.control.scan import Alarm
from agc.model.area_model import AreaModel


class NetworkView(NamedTuple):
    model: AreaModel | None = None
    """The last good one."""
    solved: bool = False
    alarms: tuple[Alarm, ...] = ()


NO_NETWORK = NetworkView()
