"""An area's settings for the scores that it is judged by."""

from dataclasses import asdict, dataclass

# A normal variable lies outside these multiples of its deviation for 30% and 5% of the time.
_LEVEL_DEVIATIONS = (1.036, 1.96)
_DISTURBANCE_HZ = 0.2
# BAL-002's figure for each of NERC's interconnections, which its epsilon1 in Hz identifies.
_REPORTABLE_MW = {
    0.018: 900.0,  # Eastern
    0.0228: 500.0,  # Western
    0.030: 800.0,  # ERCOT
    0.021: 500.0,  # Quebec
}


@dataclass(frozen=True)
class Scoring:
    """None stands for a default that follows from the bias or epsilon1: see `Terms`."""

    recovery_s: float = 900.0
    pre_event_s: float = 16.0
    disturbance_mw: float | None = None
    reportable_pct: float = 80.0
    """Of the largest single loss."""
    level1_mw: float | None = None
    level2_mw: float | None = None
    level1_target_pct: float = 30.0
    level2_target_pct: float = 5.0
    reversal_pct: float = 0.1
    """Of a unit's rating."""
    reportable_mw: float | None = None
    """The interconnection's figure, which applies where it is less than `reportable_pct` gives."""


@dataclass(frozen=True)
class Terms:
    """All that the scores depend on, besides the samples."""

    bias_mw_per_tenth_hz: float
    epsilon1_hz: float
    scan_s: float
    """The usual time between samples, which tells how many are missing."""
    scoring: Scoring = Scoring()

    def as_settings(self) -> dict[str, float | None]:
        """Every term by its key, with None for a setting that is left to its default."""
        settings = asdict(self)
        scoring: dict[str, float | None] = settings.pop("scoring")
        return settings | scoring

    @property
    def k_mw_per_hz(self) -> float:
        return -10 * self.bias_mw_per_tenth_hz

    @property
    def reportable_mw(self) -> float:
        """By default the interconnection's figure or, if that is unknown, the least of any."""
        strictest_mw = min(_REPORTABLE_MW.values())
        return self.scoring.reportable_mw or _REPORTABLE_MW.get(self.epsilon1_hz, strictest_mw)

    @property
    def disturbance_mw(self) -> float | None:
        """By default twice the bias: 2% of peak load, where the bias is the customary 1%.

        In a large area the default is held down to the size from which a loss may be reportable.
        """
        default_mw = min(self.k_mw_per_hz * _DISTURBANCE_HZ, self.reportable_mw)
        return self.scoring.disturbance_mw or default_mw or None

    @property
    def levels_mw(self) -> tuple[float, float] | None:
        """By default those just met by quarter-hour means with a deviation of K epsilon1."""
        if self.scoring.level1_mw and self.scoring.level2_mw:
            return self.scoring.level1_mw, self.scoring.level2_mw
        first, second = (each * self.k_mw_per_hz * self.epsilon1_hz for each in _LEVEL_DEVIATIONS)
        return (first, second) if first else None
