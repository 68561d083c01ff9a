"""A network as its switches stand: islands and admittances, in per unit."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from agc.model.arrays import Flags, Floats, Indices, Phasors
from agc.model.network import Network


class Circuit:
    """Each branch has two ends: end k is the start of branch k, and end k + count its other end.

    The current into an end is `own` V_near + `mutual` V_far. An island is live if a generator in
    it is online, and a branch that is open or dead has no admittance.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        branches, self.size = network.branches, len(network.buses.names)
        self.near = np.concatenate([branches.start, branches.end])
        self.far = np.concatenate([branches.end, branches.start])
        self.generating = network.by_bus(np.ones(len(network.generators.names))) > 0
        self._energise(branches.closed, np.ones(self.size, dtype=bool))
        # Y-bus is symmetric in pattern, and SciPy finds strong components fastest.
        self.island: Indices = connected_components(abs(self.admittance), connection="strong")[1]
        live = (np.bincount(self.island, self.generating) > 0)[self.island]
        if not live.all():
            self._energise(branches.closed & live[branches.start], live)

    def _energise(self, carrying: Flags, live: Flags) -> None:
        network, branches = self.network, self.network.branches
        self.carrying, self.live = carrying, live
        self.series_pu: Phasors = carrying / branches.impedance_pu
        self.own = self._own(self.series_pu + 0.5j * branches.charging_pu * carrying)
        ratio = branches.ratio
        self.mutual = -np.concatenate([self.series_pu / ratio.conj(), self.series_pu / ratio])
        self.shunt_pu: Phasors = network.buses.shunt_mva * live / network.base_mva
        self.admittance = self._matrix(self.own, self.shunt_pu)
        """Y-bus. Its whole diagonal is stored."""

    def series_admittance(self) -> sparse.csr_array:
        """Y-bus with no line charging and no shunts."""
        return self._matrix(self._own(self.series_pu), np.zeros(self.size, dtype=complex))

    def powers_pu(self, voltage: Phasors) -> Phasors:
        """What each bus sends into its branches and its shunt."""
        powers: Phasors = voltage * (self.admittance @ voltage).conj()
        return powers

    def flows_pu(self, voltage: Phasors, ends: Indices | slice = slice(None)) -> Phasors:
        """The power into each end."""
        near, far = voltage[self.near[ends]], voltage[self.far[ends]]
        flows: Phasors = near * (self.own[ends] * near + self.mutual[ends] * far).conj()
        return flows

    def flows_mva(self, voltage: Phasors) -> Phasors:
        """The power into each branch: a row for the from ends and a row for the to ends."""
        return self.flows_pu(voltage).reshape(2, -1) * self.network.base_mva

    def flow_slopes(self, voltage: Phasors, ends: Indices | slice = slice(None)) -> Phasors:
        """Rows of derivatives of `flows_pu`: by the near and far angle, then by their ln V."""
        near, far = voltage[self.near[ends]], voltage[self.far[ends]]
        across = near * (self.mutual[ends] * far).conj()
        local = 2 * near * (self.own[ends] * near).conj()
        return np.stack([1j * across, -1j * across, local + across, across])

    def leaders(self, preference: Floats) -> Indices:
        """The most preferred generator bus of each live island."""
        buses = np.flatnonzero(self.generating)
        buses = buses[np.argsort(-preference[buses], kind="stable")]
        leaders: Indices = buses[np.unique(self.island[buses], return_index=True)[1]]
        return leaders

    @cached_property
    def references(self) -> Indices:
        """One for each live island: the case's own or, failing that, the bus of most capacity."""
        network = self.network
        capacity_mw = network.by_bus(np.clip(network.generators.max_mw, 0.0, 1e9))
        return self.leaders(
            capacity_mw + 1e10 * network.buses.regulated + 1e11 * network.buses.reference
        )

    def reactive_range_pu(self) -> tuple[Floats, Floats]:
        """The least and the most that each bus can inject."""
        network, load_mvar = self.network, self.network.buses.load_mva.imag
        return (
            (network.by_bus(network.generators.min_mvar) - load_mvar) / network.base_mva,
            (network.by_bus(network.generators.max_mvar) - load_mvar) / network.base_mva,
        )

    def dead_load_mw(self) -> float:
        return float(self.network.buses.load_mva.real[~self.live].sum())

    def _own(self, admittance_pu: Phasors) -> Phasors:
        tap_squared = np.abs(self.network.branches.ratio) ** 2
        return np.concatenate([admittance_pu / tap_squared, admittance_pu])

    def _matrix(self, own: Phasors, shunt_pu: Phasors) -> sparse.csr_array:
        buses = np.arange(self.size)
        diagonal = shunt_pu + sum_at(self.near, own, self.size)
        ends = np.flatnonzero(np.tile(self.carrying, 2))
        places = np.concatenate([buses, self.near[ends]]), np.concatenate([buses, self.far[ends]])
        values = np.concatenate([diagonal, self.mutual[ends]])
        return sparse.csr_array((values, np.array(places, dtype=np.intc)), (self.size, self.size))


def sum_at(places: Indices, values: Phasors, size: int) -> Phasors:
    return np.bincount(places, values.real, size) + 1j * np.bincount(places, values.imag, size)
