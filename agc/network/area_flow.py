"""The load flow of a control room, which meters generation and ties but seldom loads.

Each area's load is whatever its generation, ties and losses leave, spread like the case's.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from agc.errors import NoSolution
from agc.model.arrays import Flags, Floats, Indices, Phasors
from agc.model.network import Network
from agc.model.system import Tie
from agc.network.circuit import Circuit, sum_at
from agc.network.equations import Equations, Meters, Roles, State, slack_shares
from agc.network.newton import Newton
from agc.network.sensitivity import Sensitivity
from agc.network.starts import case_start, holding, linear_start

_LEAST_UNMETERED = 0.1
"""If less than this share of a zone's load has no meter, all its loads take up the error."""
_SLOPE_TOLERANCE = 1e-4
"""Of a refinement's correction. What it leaves is far smaller."""


class AreaFlow:
    """A zone is the part of an area in one island. Each zone that the metered ties can tell apart
    has a slack, its load beyond the given one, and all but one in each island hold their export.
    """

    def __init__(
        self,
        network: Network,
        ties: Sequence[Tie],
        watched: Collection[str],
        metered_buses: Flags | None = None,
        previous: "AreaFlow | None" = None,
    ) -> None:
        """`ties` are those with a meter, and `watched` the areas whose generation is known."""
        self.circuit = circuit = Circuit(network)
        if not circuit.live.any():
            raise NoSolution("no generator is online")
        names, area = np.unique(network.buses.area, return_inverse=True)
        keys, self._zone = np.unique(circuit.island * len(names) + area, return_inverse=True)
        zone_area, zone_island = names[keys % len(names)], keys // len(names)

        self._tie_ends = tie_ends(network, ties)
        self._leaves = self._tie_directions(len(keys))
        slacks, held = self._choose_slacks(zone_island, np.isin(zone_area, list(watched)))
        self.slack_areas = zone_area[slacks]
        self._slacks, self.export_signs = slacks, self._leaves[held]
        """Meter by tie."""
        meter, term = np.nonzero(self.export_signs[:, self._tie_ends.meter])
        signs = self.export_signs[meter, self._tie_ends.meter[term]]

        holds_voltage = circuit.generating & network.buses.regulated
        holds_voltage[circuit.references] = True
        unmetered = circuit.live if metered_buses is None else circuit.live & ~metered_buses
        roles = Roles(
            circuit.references,
            holds_voltage,
            self._load_shares(unmetered),
            Meters(meter, self._tie_ends.end[term], signs),
        )
        self._newton = Newton(Equations(circuit, roles))
        self._inherited: Phasors | None = previous._last_voltages() if previous else None
        self._state: State | None = None

    @property
    def state(self) -> State:
        """The last solution."""
        assert self._state is not None
        return self._state

    def solve(
        self,
        output_mw: Floats,
        load_mva: Phasors,
        ties_mw: Floats,
        setpoints_pu: Floats | None = None,
    ) -> None:
        """Outputs are of all generators, and `setpoints_pu` by bus. A failure changes nothing."""
        network = self.circuit.network
        reactive_mvar = network.by_bus(network.generators.output_mva.imag)
        injection_pu = (
            network.by_bus(output_mw) + 1j * reactive_mvar - load_mva
        ) / network.base_mva
        ties_pu = ties_mw / network.base_mva
        setpoints_pu = network.setpoints_pu() if setpoints_pu is None else setpoints_pu
        holds_voltage = self._newton.equations.roles.holds_voltage
        for log_voltage, slack_pu in self._starts(injection_pu, ties_pu, setpoints_pu):
            start = State(holding(log_voltage, holds_voltage, setpoints_pu), slack_pu)
            try:
                self._state = self._newton.solve(start, injection_pu, self.export_signs @ ties_pu)
            except NoSolution as error:
                failure = error
            else:
                self._given_mva = load_mva
                return
        raise failure

    def load_mva(self) -> Phasors:
        """At each bus."""
        extra_pu = self._newton.equations.roles.shares @ self.state.slack_pu
        load_mva: Phasors = self._given_mva - extra_pu * self.circuit.network.base_mva
        return load_mva * self.circuit.live

    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self._newton, self.state, _SLOPE_TOLERANCE)

    def _starts(
        self, injection_pu: Phasors, ties_pu: Floats, setpoints_pu: Floats
    ) -> Iterator[tuple[Phasors, Floats]]:
        if self._state is not None:
            yield self._state.log_voltage, self._state.slack_pu
        circuit, roles = self.circuit, self._newton.equations.roles
        surplus_pu = np.bincount(self._zone, injection_pu.real) - self._leaves @ ties_pu
        slack_pu = surplus_pu[self._slacks]
        if self._state is None and self._inherited is not None:
            yield self._inherited, slack_pu
        yield (
            linear_start(circuit, roles, injection_pu + roles.shares @ slack_pu, setpoints_pu),
            slack_pu,
        )
        if self._state is None:
            yield case_start(circuit), slack_pu

    def _last_voltages(self) -> Phasors | None:
        return self._inherited if self._state is None else self._state.log_voltage

    def _tie_directions(self, zones: int) -> Floats:
        """Zone by tie: 1 where the tie leaves the zone, and -1 where it enters."""
        circuit, ends = self.circuit, self._tie_ends
        carrying = np.tile(circuit.carrying, 2)[ends.end]
        ties, first = np.unique(ends.meter[carrying], return_index=True)
        end = ends.end[carrying][first]
        leaves = np.zeros((zones, ends.meter.max(initial=-1) + 1))
        leaves[self._zone[circuit.near[end]], ties] = 1.0
        leaves[self._zone[circuit.far[end]], ties] = -1.0
        return leaves

    def _choose_slacks(self, island: Indices, watched: Flags) -> tuple[Indices, Indices]:
        """The zones with a slack, and those among them that hold their export."""
        touches = sparse.csr_array(np.abs(self._leaves))
        group = connected_components(touches @ touches.T, directed=False)[1]
        tied, live = self._leaves.any(axis=1), np.bincount(self._zone, self.circuit.live) > 0
        slacks, held, groups_seen, islands_seen = [], [], set(), set()
        # A group's exports sum to zero, so one says nothing new: if possible, one not watched.
        for zone in np.lexsort([watched == tied, ~tied]).tolist():
            if live[zone] and group[zone] in groups_seen:
                slacks.append(zone)
                held.append(zone)
            elif live[zone] and island[zone] not in islands_seen:
                slacks.append(zone)
            groups_seen.add(group[zone])
            islands_seen.add(island[zone])
        return np.array(slacks, dtype=np.intp), np.array(held, dtype=np.intp)

    def _load_shares(self, unmetered: Flags) -> sparse.csr_array:
        """Loads grow in proportion, at constant power factor. Negative ones stay as they are."""
        zone, load_mva = self._zone, self.circuit.network.buses.load_mva
        sizes = np.where(load_mva.real > 0, load_mva, 0.0)
        whole = np.bincount(zone, sizes.real)
        enough = np.bincount(zone, sizes.real * unmetered) >= _LEAST_UNMETERED * whole
        sizes = np.where(whole[zone] > 0, sizes * (unmetered | ~enough[zone]), 1.0)
        slack_of = np.full(len(whole), -1)
        slack_of[self._slacks] = np.arange(len(self._slacks))
        shares = -sizes / sum_at(zone, sizes, len(whole)).real[zone] * (slack_of[zone] >= 0)
        return slack_shares(shares, slack_of[zone], len(self._slacks))


def tie_ends(network: Network, ties: Sequence[Tie]) -> Meters:
    """Both areas use one metering point, in the area that the tie is from."""
    numbers = np.array([n for n, tie in enumerate(ties) for _ in tie.branches], dtype=np.intp)
    branches = np.array([branch for tie in ties for branch in tie.branches], dtype=np.intp)
    from_area = np.array([tie.from_area for tie in ties], dtype=str)[numbers]
    backward = network.buses.area[network.branches.start[branches]] != from_area
    return Meters(numbers, branches + backward * len(network.branches.names), np.ones(len(numbers)))
