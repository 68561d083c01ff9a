"""The physical constants of a unit, which the controller is never told."""

from dataclasses import dataclass, replace

from agc.model.system import Kind, Unit
from simulator.scenario import Scenario


@dataclass(frozen=True)
class Dynamics:
    ramp_mw_per_min: float
    response_s: float
    """Mean lag from setpoint to output."""
    inertia_s: float
    """H, on the unit's rating."""
    droop_pct: float
    """0 means no governor."""
    valve_s: float
    dead_band_hz: float = 0.017
    reheat_s: float = 7.0
    water_s: float = 1.0
    energy_mwh: float = 0.0
    charge_pct: float = 50.0
    available_pct: float = 60.0
    variability_pct: float = 3.0
    start_mw: float | None = None


# Typical values, as (inertia_s, droop_pct, valve_s). Batteries are taken to be grid-forming.
_BY_KIND = {
    Kind.STEAM: (5.0, 5.0, 0.4),
    Kind.GAS: (5.0, 5.0, 0.4),
    Kind.HYDRO: (3.5, 5.0, 0.3),
    Kind.BATTERY: (2.0, 5.0, 0.1),
    Kind.WIND: (0.0, 0.0, 0.3),
    Kind.SOLAR: (0.0, 0.0, 0.1),
}
_BATTERY_HOURS = 2.0


def dynamics_of(unit: Unit, scenario: Scenario) -> Dynamics:
    typical = Dynamics(
        unit.ramp_mw_per_min,
        unit.response_s,
        *_BY_KIND[unit.kind],
        energy_mwh=unit.energy_mwh or _BATTERY_HOURS * unit.rating_mw,
        charge_pct=50.0 if unit.initial_charge_pct is None else unit.initial_charge_pct,
        start_mw=unit.commitment.initial_mw,
    )
    general = dict(scenario.all_units)
    if unit.kind.follows_weather:  # Behind an inverter, unless the unit's own table says otherwise.
        general.pop("inertia_s", None)
        general.pop("droop_pct", None)
    return replace(typical, **{**general, **scenario.units.get(unit.name, {})})


@dataclass(frozen=True)
class LeadLag:
    """(1 + a T s) / (1 + T s): the share a passes at once, and the rest with the lag T."""

    prompt_share: float = 1.0
    lag_s: float = 1.0

    @property
    def mean_delay_s(self) -> float:
        return (1 - self.prompt_share) * self.lag_s


def turbine(kind: Kind, dynamics: Dynamics) -> LeadLag:
    match kind:
        case Kind.STEAM:
            # The high-pressure stage gives 30% at once; the rest waits on the reheater.
            return LeadLag(0.3, dynamics.reheat_s)
        case Kind.GAS:
            return LeadLag(0.0, 1.0)
        case Kind.HYDRO:  # Water hammer: (1 - Tw s) / (1 + Tw s / 2), so power first goes wrong.
            return LeadLag(-2.0, dynamics.water_s / 2)
        case _:
            return LeadLag()


def transient_droop(kind: Kind, dynamics: Dynamics) -> LeadLag:
    """A hydro governor needs a large temporary droop R_T to be stable against water hammer."""
    if kind is not Kind.HYDRO or not dynamics.droop_pct:
        return LeadLag()
    # The usual rule: R_T = 2.5 Tw / 2H and a reset time of 5 Tw.
    droop = dynamics.droop_pct / 100
    temporary_droop = max(2.5 * dynamics.water_s / (2 * max(dynamics.inertia_s, 1.0)), droop)
    return LeadLag(droop / temporary_droop, 5 * dynamics.water_s * temporary_droop / droop)
