"""How an area regulates, and the part that each unit takes in it."""

from dataclasses import dataclass
from enum import StrEnum

# A system file does not describe its governors, so control allows for the extremes.
WIDEST_DEAD_BAND_HZ = 0.04
"""Just past the widest usual one, 36 mHz."""
TIGHTEST_DROOP = 0.03


class RegulatorKind(StrEnum):
    PREDICTIVE = "predictive"
    PI = "pi"


class UnitMode(StrEnum):
    OFF = "off"
    MANUAL = "manual"
    BASE_LOADED = "base_loaded"
    RAMPING = "ramping"
    ECONOMIC = "economic"
    REGULATING = "regulating"
    EMERGENCY_ONLY = "emergency_only"

    @property
    def has_setpoint(self) -> bool:
        return self not in (UnitMode.OFF, UnitMode.MANUAL)

    @property
    def has_base(self) -> bool:
        """Whether an operator, and not the dispatch, says where the unit rests."""
        return self in (UnitMode.BASE_LOADED, UnitMode.RAMPING, UnitMode.EMERGENCY_ONLY)

    @property
    def is_held(self) -> bool:
        """Whether a plan must leave the unit where an operator has it."""
        return self.has_base or self is UnitMode.MANUAL


@dataclass(frozen=True)
class Tuning:
    """Of the PI: dP = -gain ACE - integral(ACE) / integral_s, on ACE smoothed over filter_s."""

    gain: float = 0.3
    integral_s: float = 70.0
    filter_s: float = 3.0
    hunting_guard: bool = True


@dataclass(frozen=True)
class Regions:
    """The sizes of ACE at which regions meet. None stands for a default that follows the bias."""

    dead_band_mw: float = 0.0
    assist_mw: float | None = None
    emergency_mw: float | None = None
