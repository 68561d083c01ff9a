"""What is known of an area's units in one cycle."""

from dataclasses import dataclass

from agc.control.scan import Alarm
from agc.model.arrays import Flags, Floats


@dataclass
class Roster:
    """Arrays in unit order."""

    outputs_mw: Floats
    """The last good reading, or 0 if there has been none."""
    measured: Flags
    """Whether that reading is this cycle's."""
    ages_s: Floats
    charges_pct: Floats
    """NaN where none is reported."""
    online: Flags
    commanded: Flags
    """Whether it was sent a setpoint in the last cycle."""
    now_mw: Floats
    """That setpoint or, for a unit that has none, its output."""
    movable: Flags
    low_mw: Floats
    high_mw: Floats
    """Where its setpoint may be. A unit that cannot be moved has both limits where it stands."""
    top_mw: Floats
    """The most that it could be asked for in an emergency."""
    following: Flags
    regulating: Flags
    """Whether it may leave its base point to correct ACE."""
    tripped_mw: dict[str, float]
    lost_mw: float
    """Lost since the last scan, as far as others can make it good, less what was regained."""
    appeared_mw: float
    """The change in `outputs_mw` that is only news: of units unheard until now."""
    alarms: list[Alarm]
