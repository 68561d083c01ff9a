"""The AC network, as arrays. Complex power is MW + j Mvar, and per unit is on `base_mva`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from agc.model.arrays import Flags, Floats, Indices, Names, Phasors
from agc.model.curves import Curve


@dataclass(frozen=True, eq=False)
class Buses:
    names: tuple[str, ...]
    area: Names
    load_mva: Phasors
    shunt_mva: Phasors
    """Admittance to ground, G + jB, as the power at 1 per unit."""
    vm_pu: Floats
    va_rad: Floats
    """With `vm_pu`, where a solver starts."""
    min_pu: Floats
    max_pu: Floats
    regulated: Flags
    """Whether the generators here hold the voltage."""
    reference: Flags

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: number for number, name in enumerate(self.names)}


@dataclass(frozen=True, eq=False)
class Generators:
    """In a system's network its units come first, in unit order."""

    names: tuple[str, ...]
    bus: Indices
    output_mva: Phasors
    setpoint_pu: Floats
    min_mw: Floats
    max_mw: Floats
    min_mvar: Floats
    max_mvar: Floats
    online: Flags
    cost: tuple[Curve | None, ...]
    reactive_cost: tuple[Curve | None, ...]


@dataclass(frozen=True, eq=False)
class Branches:
    """A pi section, behind an ideal transformer at its start."""

    names: tuple[str, ...]
    start: Indices
    end: Indices
    impedance_pu: Phasors
    charging_pu: Floats
    ratio: Phasors
    """Tap and phase shift."""
    rating_mva: Floats
    min_rad: Floats
    max_rad: Floats
    """Of the start's angle less the end's. A limit that is absent is infinite."""
    closed: Flags

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: number for number, name in enumerate(self.names)}


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    notes: tuple[str, ...] = ()

    def switched(self, closed: Flags, online: Flags) -> Self:
        return replace(
            self,
            branches=replace(self.branches, closed=closed),
            generators=replace(self.generators, online=online),
        )

    def as_one_area(self) -> Self:
        return replace(self, buses=replace(self.buses, area=np.zeros_like(self.buses.area)))

    def between_areas(self) -> Flags:
        crossing: Flags = self.buses.area[self.branches.start] != self.buses.area[self.branches.end]
        return crossing

    def stiffness_mw_per_rad(self, branches: Sequence[int]) -> float:
        """Of these branches in parallel."""
        impedance_pu = self.branches.impedance_pu[list(branches)]
        reactance_pu = np.where(impedance_pu.imag, impedance_pu.imag, impedance_pu.real)
        return float((self.base_mva / np.abs(reactance_pu)).sum())

    def loads_mw(self) -> dict[str, float]:
        """By area. Shorter names come first, which puts numbers in their order."""
        names, area = np.unique(self.buses.area, return_inverse=True)
        pairs = zip(names.tolist(), np.bincount(area, self.buses.load_mva.real), strict=True)
        return {name: float(mw) for name, mw in sorted(pairs, key=lambda pair: len(pair[0]))}

    def by_bus(self, values: Floats) -> Floats:
        """Sum a figure of the generators that are online."""
        generators = self.generators
        counted = np.where(generators.online, values, 0.0)
        return np.bincount(generators.bus, counted, len(self.buses.names)).astype(float, copy=False)

    def injection_mva(self) -> Phasors:
        """Generation less load at each bus."""
        output = self.generators.output_mva
        return self.by_bus(output.real) + 1j * self.by_bus(output.imag) - self.buses.load_mva

    def setpoints_pu(self) -> Floats:
        """NaN at a bus with no generator online. Of several generators, the last one counts."""
        generators, setpoints_pu = self.generators, np.full(len(self.buses.names), np.nan)
        setpoints_pu[generators.bus[generators.online]] = generators.setpoint_pu[generators.online]
        return setpoints_pu
