"""What the controller and a regulator ask of each other. Arrays are in unit order."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from agc.control.reach import Reach
from agc.control.units.roster import Roster
from agc.model.arrays import Floats


class Balance(NamedTuple):
    """ACE and its parts. A part that the area's mode does not use is 0."""

    ace_mw: float
    """Less any payback, so this is what should be zero."""
    interchange_error_mw: float
    bias_mw_per_hz: float
    """-10 B, which is positive."""
    frequency_error_hz: float
    frequency_hz: float | None
    export_mw: float | None
    age_s: float


class Evidence(NamedTuple):
    elapsed_s: float
    roster: Roster
    balance: Balance | None
    """None while ACE is unknown or in doubt."""
    scheduled_change_mw: float
    """Since the last cycle."""


class Move(NamedTuple):
    step_s: float
    roster: Roster
    base_mw: Floats
    premiums: Callable[[], Floats]
    """Two rows: what a MW below and above each base point costs beyond lambda, as a share of it."""
    within: Reach
    ahead_mw: float
    """How much further the schedule will soon ramp. The base points already include it."""
    insecure: bool
    """Whether the setpoints overload a branch, or hold less reserve than the base points."""


class Regulator(Protocol):
    @property
    def lags_s(self) -> Floats | None:
        """Each unit's lag, if it learns them."""

    @property
    def dead_band_mw(self) -> float:
        """Errors smaller than this are only trimmed."""

    @property
    def trim_mw(self) -> float | None:
        """What a successor needs beside the setpoints, if it is not to move them at once."""

    def observe(self, evidence: Evidence) -> None:
        """In every cycle, whatever the status."""

    def request_mw(self, roster: Roster, step_s: float) -> float:
        """How far the sum of the setpoints is from where it should be."""

    def setpoints_mw(self, move: Move) -> Floats: ...

    def forget(self) -> None:
        """After a long hold, or a cycle whose setpoints were not sent."""

    def take_over(self, trim_mw: float | None) -> None:
        """The last setpoints are another's, who has acted on all that was known until now."""

    def rebase(self) -> None:
        """ACE is about to change its definition, which is no reason to jump."""
