"""Values assumed where a file gives none, and the notes that announce them."""

from collections import defaultdict
from collections.abc import Sequence

from agc.errors import Findings, listing
from agc.model.curves import Curve
from agc.model.regulation import Tuning
from agc.model.system import Kind, Unit

RAMP_PCT_PER_MIN = {
    Kind.STEAM: 2.0,
    Kind.GAS: 8.0,
    Kind.HYDRO: 30.0,
    Kind.BATTERY: 600.0,
    Kind.WIND: 100.0,
    Kind.SOLAR: 100.0,
}
RESPONSE_S = {
    Kind.STEAM: 40.0,
    Kind.GAS: 12.0,
    Kind.HYDRO: 15.0,
    Kind.BATTERY: 1.0,
    Kind.WIND: 3.0,
    Kind.SOLAR: 2.0,
}
# A 5% droop on every unit would give 3.3% of capacity per 0.1 Hz at 60 Hz. Units at a limit
# give nothing, so real fleets give less.
BIAS_PCT_PER_TENTH_HZ = 2.0


class AssumedRamps:
    """Hands out default ramps, then announces them in one note for each kind."""

    def __init__(self) -> None:
        self._names: dict[Kind, list[str]] = defaultdict(list)

    def mw_per_min(self, name: str, kind: Kind, min_mw: float, max_mw: float) -> float:
        if max_mw > min_mw:
            self._names[kind].append(name)
        return max(abs(min_mw), abs(max_mw)) * RAMP_PCT_PER_MIN[kind] / 100

    def announce(self, findings: Findings) -> None:
        for kind, names in self._names.items():
            findings.note(
                f"no ramp for {listing(names)}: assuming {RAMP_PCT_PER_MIN[kind]:g}% of the "
                f"rating a minute, as for {kind}"
            )


def estimated_bias(area: str, units: Sequence[Unit], findings: Findings) -> float:
    capacity_mw = sum(unit.rating_mw for unit in units)
    bias = -float(f"{capacity_mw * BIAS_PCT_PER_TENTH_HZ / 100:.3g}")
    findings.note(
        f"no bias for area {area}: assuming {bias:g} MW/0.1 Hz, "
        f"{BIAS_PCT_PER_TENTH_HZ:g}% of its capacity"
    )
    return bias


def default_tuning(units: Sequence[Unit]) -> Tuning:
    """A slow fleet gets more gain, which puts the PI's zero nearer to the fleet's own lag."""
    ranges_mw = [unit.max_mw - unit.min_mw for unit in units]
    weighted = sum(mw * unit.response_s for mw, unit in zip(ranges_mw, units, strict=True))
    lag_s = weighted / sum(ranges_mw) if sum(ranges_mw) > 0 else 0.0
    return Tuning(gain=round(min(max(Tuning.gain, 0.65 * lag_s / Tuning.integral_s), 1.0), 2))


def announce_concavity(
    unit: str, what: str, curve: Curve, min_mw: float, max_mw: float, findings: Findings
) -> None:
    """It is as often a slip in the data as a property of the plant."""
    if min_mw < max_mw and (stretch := curve.first_concavity_mw(min_mw, max_mw)):
        findings.note(
            f"the incremental {what} of {unit} falls in the segment from {stretch[0]:g} to "
            f"{stretch[1]:g} MW: dispatching it by search"
        )
