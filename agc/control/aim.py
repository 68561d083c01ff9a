"""What passes between an area's controller and the interchange desk in each cycle."""

from typing import NamedTuple

from agc.model.arrays import Flags, Floats

AHEAD_S = 600.0
"""How far base points look along a ramp."""


class Aim(NamedTuple):
    """What is added to the area's own schedule."""

    transactions_mw: float = 0.0
    economy_mw: float = 0.0
    ramped_mw: float = 0.0
    """How far those two have ramped since the last cycle."""
    ahead_mw: float = 0.0
    """How much further they will soon have ramped."""
    netting_mw: float = 0.0
    """Of its ACE that neighbours have taken over: the flow in on the virtual tie."""
    frequency_offset_hz: float = 0.0


class Standing(NamedTuple):
    """An area that is in control. Arrays follow its units, or its ties."""

    outputs_mw: Floats
    low_mw: Floats
    high_mw: Floats
    exports_mw: Floats
    ties_closed: Flags
    fixed_mw: float
    """What its ties would carry with no economic interchange."""
    ace_mw: float
    """Before netting."""
    off_schedule_mw: float = 0.0
