"""What is known of an area's units in one cycle."""

from dataclasses import dataclass

from agc.control.scan import Alarm
from agc.model.arrays import Flags, Floats


@dataclass
class Roster:
    """Arrays in unit order."""

    readings_mw: Floats
    """The last good reading, or 0 if there has been none."""
    outputs_mw: Floats
    """That reading less its meter's offset, and so in the same terms as the setpoint."""
    measured: Flags
    """Whether that reading is this cycle's."""
    ages_s: Floats
    charges_pct: Floats
    """NaN where none is reported."""
    online: Flags
    commanded: Flags
    """Whether it was sent a setpoint in the last cycle."""
    from_reading: Flags
    """Whether it has no last setpoint, of ours or inherited, and so starts from its output."""
    now_mw: Floats
    """Its last setpoint or, for a unit that has none, its output."""
    movable: Flags
    low_mw: Floats
    high_mw: Floats
    """Where its setpoint may be. A unit that cannot be moved has both limits where it stands."""
    top_mw: Floats
    """The most that it could be asked for in an emergency."""
    following: Flags
    in_doubt: Flags
    """Whether it has been found not to follow, or is suspected of that."""
    regulating: Flags
    """Whether it may leave its base point to correct ACE."""
    tripped_mw: dict[str, float]
    lost_mw: float
    """Lost since the last scan, as far as others can make it good, less what was regained."""
    appeared_mw: float
    """The change in `outputs_mw` that is only news: of units unheard until now, and of meters."""
    recalibrated_mw: Floats
    """How much each meter's offset has risen since the last cycle."""
    alarms: list[Alarm]
