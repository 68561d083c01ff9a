"""Which region ACE is in, and so which units help and which moves are blocked."""

from enum import StrEnum

_LEAVE = 0.8
"""A region is left at this share of the ACE at which it is entered."""


class Region(StrEnum):
    DEAD_BAND = "dead_band"
    NORMAL = "normal"
    ASSIST = "assist"
    EMERGENCY = "emergency"


class RegionWatch:
    def __init__(self, assist_mw: float, emergency_mw: float) -> None:
        self._assist_mw, self._emergency_mw = assist_mw, emergency_mw
        self.region = Region.NORMAL
        self.worsening = 0
        """The sign of the moves that would make a large ACE larger, or 0 if it is not large."""

    def update(self, ace_mw: float, dead_band_mw: float) -> None:
        size_mw, way = abs(ace_mw), 1 if ace_mw > 0 else -1
        lasting = way == self.worsening
        in_emergency = lasting and self.region is Region.EMERGENCY
        if size_mw > self._emergency_mw * (_LEAVE if in_emergency else 1):
            self.region, self.worsening = Region.EMERGENCY, way
        elif size_mw > self._assist_mw * (_LEAVE if lasting else 1):
            self.region, self.worsening = Region.ASSIST, way
        else:
            self.region = Region.DEAD_BAND if size_mw < dead_band_mw else Region.NORMAL
            self.worsening = 0
