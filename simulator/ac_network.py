"""The plant's AC network, which gives its losses and the flow on each tie.

The areas' swings decide what each exports. A load flow then finds how that divides among the ties,
and how much of the generation reaches the loads.
"""

from collections.abc import Iterable

import numpy as np

from agc.errors import NoSolution
from agc.model.arrays import Flags, Floats
from agc.model.network import Network
from agc.model.system import OUTSIDE, System
from agc.network.area_flow import AreaFlow, tie_ends
from agc.network.circuit import Circuit


class AcNetwork:
    def __init__(self, system: System, network: Network) -> None:
        self._system, self.network = system, network
        index = {area.name: number for number, area in enumerate(system.areas)} | {
            OUTSIDE: len(system.areas)
        }
        self._area_of_bus = np.array([index[area] for area in network.buses.area.tolist()])
        self._tie_ends = tie_ends(network, system.ties)
        self._load_mva = network.buses.load_mva.copy()
        self.closed = network.branches.closed.copy()
        self.switched: dict[int, None] = {}
        """The branches that a scenario has ever opened or closed."""
        self.flow: AreaFlow | None = None
        self.failure: str | None = None
        """Why the last load flow failed, if it did."""
        self.losses_mw = np.zeros(len(system.areas))
        """What the units give that reaches neither the area's loads nor its ties."""
        self.tie_offsets_mw = np.zeros(len(system.ties))
        """What the flows differ by from those between the areas' masses."""

    def switch(self, branches: Iterable[int], *, closed: bool) -> None:
        for branch in branches:
            self.closed[branch], self.switched[branch] = closed, None

    def step_load(self, bus: str, mw: float) -> None:
        self._load_mva[self.network.buses.index[bus]] += mw

    def reconnect(self, online: Flags) -> None:
        """Call after any switching. An area is one mass, so a part cut off from it goes dark."""
        network, area = self.network, self._area_of_bus
        generators, branches = network.generators, network.branches
        running = np.append(online, generators.online[len(online) :])
        switched = network.switched(self.closed, running)
        island = Circuit(switched).island
        size_mw = switched.by_bus(np.abs(generators.max_mw).clip(max=1e9)) + 1e-6 * np.abs(
            self._load_mva
        )
        main = {
            a: np.bincount(island[area == a], size_mw[area == a] + 1e-12).argmax()
            for a in set(area.tolist())
        }
        lit = island == np.array([main[a] for a in area.tolist()])
        closed = self.closed & lit[branches.start] & lit[branches.end]
        switched = network.switched(closed, running & lit[generators.bus])
        live = Circuit(switched).live

        self.cut_off: Flags = online & ~lit[generators.bus[: len(online)]]
        count, ends = len(self._system.areas), self._tie_ends
        self.ties_closed: Flags = (
            np.bincount(ends.meter, np.tile(closed, 2)[ends.end], len(self._system.ties)) > 0
        )
        whole_mw, lost_mw = (
            np.bincount(area, np.maximum(self._load_mva.real, 0) * counted, count)[:count]
            for counted in (1, ~live)
        )
        self.served: Floats = 1 - lost_mw / np.maximum(whole_mw, 1e-9)
        """The share of each area's load that has supply."""
        self.tie_offsets_mw[:] = 0.0
        names = [each.name for each in self._system.areas]
        self.flow = (
            AreaFlow(switched, self._system.ties, names, previous=self.flow) if live.any() else None
        )

    def loading(self) -> Floats | None:
        """Of each branch, as a share of its rating, in the last load flow."""
        if self.flow is None or self.failure:
            return None
        flows_mva = self.flow.circuit.flows_mva(self.flow.state.voltage)
        loading: Floats = np.abs(flows_mva).max(axis=0) / self.network.branches.rating_mva
        return loading

    def all_outputs_mw(self, output_mw: Floats) -> Floats:
        return np.append(output_mw, self.network.generators.output_mva.real[len(output_mw) :])

    def solve(self, output_mw: Floats, ties_mw: Floats, surplus_mw: Floats) -> None:
        """`surplus_mw` is each area's generation less export. A failure keeps the last figures."""
        if (flow := self.flow) is None:
            self.losses_mw[:] = 0.0
            return
        try:
            flow.solve(self.all_outputs_mw(output_mw), self._load_mva, ties_mw)
        except NoSolution as error:
            self.failure = str(error)
            return
        self.failure, self.bus_loads_mva = None, flow.load_mva()
        count, ends = len(surplus_mw), self._tie_ends
        self.losses_mw = (
            surplus_mw - np.bincount(self._area_of_bus, self.bus_loads_mva.real, count)[:count]
        )
        flows_mw = flow.circuit.flows_pu(flow.state.voltage, ends.end).real * self.network.base_mva
        self.tie_offsets_mw = np.bincount(ends.meter, flows_mw, len(ties_mw)) - ties_mw
