"""The plants' crews, who start and stop units when they are advised to."""

from collections.abc import Collection, Sequence

from agc.model.system import Unit
from simulator.machines import Machines

_OPENS_AT = 0.02
"""Of its rating."""
_GENTLY_S = 180.0
"""The least time that a crew takes between no output and the unit's minimum."""


class Crews:
    """Below its minimum a unit is in its crew's hands, and reports that as both of its limits."""

    def __init__(self, units: Sequence[Unit], machines: Machines, step_s: float) -> None:
        self._units, self._machines, self._step_s = units, machines, step_s
        self._starting: set[int] = set()
        self._unloading: set[int] = set()
        self._held: set[int] = set()
        self.tripped: set[int] = set()
        """Only the scenario brings these back."""

    def advise(self, start: Collection[int], stop: Collection[int]) -> None:
        self._starting |= set(start) - self.tripped
        self._unloading = (self._unloading | set(stop)) - set(start)

    def step(self, dry: Collection[int]) -> bool:
        """Returns whether a breaker has moved. Units that are `dry` unload too, but stay on."""
        machines = self._machines
        switched = [index for index in self._starting if not machines.online[index]]
        self._starting.clear()
        for index in switched:
            machines.switch(index, online=True)
        for index in {*switched, *self._unloading, *dry, *self._held}:
            unit, output_mw = self._units[index], machines.output_mw.item(index)
            falling = index in self._unloading or index in dry
            mw = machines.high_mw.item(index) if index in self._held else output_mw
            rate_mw_per_s = unit.ramp_mw_per_min / 60
            if 0 < unit.min_mw >= mw:
                rate_mw_per_s = min(rate_mw_per_s, unit.min_mw / _GENTLY_S)
            step_mw = rate_mw_per_s * self._step_s
            if not falling:
                mw += step_mw
            else:
                mw = max(mw - step_mw, unit.min_mw if mw > unit.min_mw else 0.0, 0.0)
            if index in self._unloading and not mw and output_mw < _OPENS_AT * unit.rating_mw:
                machines.switch(index, online=False)
                switched.append(index)
            if machines.online[index] and (falling or mw < unit.min_mw):
                self._held.add(index)
                machines.low_mw[index], machines.high_mw[index] = min(mw, unit.min_mw), mw
            else:
                self._held.discard(index)
                self._unloading.discard(index)
                machines.low_mw[index], machines.high_mw[index] = unit.min_mw, unit.max_mw
        return bool(switched)
