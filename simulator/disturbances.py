"""What moves by itself: load, wind and sun."""

import math
from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np

from agc.model.arrays import Floats
from agc.model.system import Kind, System, Unit
from simulator.dynamics import Dynamics
from simulator.scenario import Scenario

_WEATHER_TIME_S = 900.0
_DRAWN_AT_ONCE = 100


class Wander:
    """Ornstein-Uhlenbeck noise of unit variance, which starts from zero."""

    def __init__(self, count: int, time_s: float, step_s: float, rng: np.random.Generator) -> None:
        self._memory = math.exp(-step_s / time_s)
        kick = math.sqrt(1 - self._memory**2)
        self._kicks = chain.from_iterable(
            kick * rng.standard_normal((_DRAWN_AT_ONCE, count)) for _ in repeat(None)
        )
        self.value: Floats = np.zeros(count)

    def step(self) -> None:
        if len(self.value):
            self.value = self._memory * self.value + next(self._kicks)


class Loads:
    """Each area's load at nominal frequency: a level or profile, plus steps, plus noise."""

    def __init__(
        self, system: System, scenario: Scenario, step_s: float, rng: np.random.Generator
    ) -> None:
        settings, names = scenario.load, [area.name for area in system.areas]
        self._profile_ts = settings.profile.ts if settings.profile else np.empty(0)
        columns = settings.profile.columns if settings.profile else {}
        self._profiles = {index: columns[n] for index, n in enumerate(names) if n in columns}
        self._levels_mw = np.array([settings.mw.get(name, 0.0) for name in names])
        self._spread = settings.random_pct / 100
        self._wander = Wander(len(names), settings.random_time_s, step_s, rng)
        self.steps_mw: Floats = np.zeros(len(names))

    def step(self) -> None:
        self._wander.step()

    def at(self, ts: float) -> Floats:
        for index, profile_mw in self._profiles.items():
            self._levels_mw[index] = np.interp(ts, self._profile_ts, profile_mw)
        load_mw: Floats = self._levels_mw * (1 + self._spread * self._wander.value)
        return load_mw + self.steps_mw


class Weather:
    """The power available to wind and solar units."""

    def __init__(
        self,
        units: Sequence[Unit],
        dynamics: Sequence[Dynamics],
        step_s: float,
        rng: np.random.Generator,
    ) -> None:
        self.units = np.flatnonzero([unit.kind.follows_weather for unit in units])
        pairs = [(units[index], dynamics[index]) for index in self.units.tolist()]
        self._wind_mw = np.array([unit.max_mw * (unit.kind is Kind.WIND) for unit, _ in pairs])
        self._solar_mw = np.array([unit.max_mw * (unit.kind is Kind.SOLAR) for unit, _ in pairs])
        self._mean = np.array([d.available_pct / 100 for _, d in pairs])
        self._spread = np.array([d.variability_pct / 100 for _, d in pairs])
        self._wander = Wander(len(self.units), _WEATHER_TIME_S, step_s, rng)

    def step(self) -> None:
        self._wander.step()

    def available_mw(self, ts: float) -> Floats:
        # The sun is up from 06:00 to 18:00 UTC.
        sun = max(-math.cos(2 * math.pi * (ts % 86_400) / 86_400), 0.0)
        share = np.minimum(np.maximum(self._mean + self._spread * self._wander.value, 0.0), 1.0)
        available_mw: Floats = share * (self._wind_mw + sun * self._solar_mw)
        return available_mw
