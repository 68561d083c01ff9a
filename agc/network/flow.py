"""One load flow of a case: who takes the slack, reactive limits, and each generator's part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agc.errors import NoSolution, listing
from agc.model.arrays import Flags, Floats, Indices, Phasors
from agc.model.network import Network
from agc.network.circuit import Circuit
from agc.network.equations import Equations, Roles, State, slack_shares
from agc.network.newton import Newton
from agc.network.starts import case_start, holding, linear_start
from agc.network.zbus import CurrentInjection

_MOST_LIMIT_ROUNDS = 60
_MOST_RELEASES = 2
"""A bus that keeps meeting its reactive limit stays there."""
_EDGE_PU = 1e-6
_UNLIMITED = 1e6
"""Stands in for an infinite limit where generators share by their range."""


@dataclass(frozen=True, eq=False)
class Flow:
    equations: Equations
    state: State
    steps: int
    shares: Floats
    """Each generator's part of its slack."""
    slack_of: Indices
    at_limit: Floats
    """By bus: 1 at its most Mvar, -1 at its least, and otherwise 0."""

    @property
    def circuit(self) -> Circuit:
        return self.equations.circuit

    def flows_mva(self) -> Phasors:
        """Two rows: into the branches' starts, and into their other ends."""
        return self.circuit.flows_mva(self.state.voltage)

    def outputs_mva(self) -> Phasors:
        """Generators that hold one bus stand equally far into their reactive ranges."""
        network, bus = self.circuit.network, self.circuit.network.generators.bus
        generators, base_mva = network.generators, network.base_mva
        mw = (
            generators.output_mva.real + self.shares * self.state.slack_pu[self.slack_of] * base_mva
        )
        bus_mvar = (
            self.circuit.powers_pu(self.state.voltage) * base_mva + network.buses.load_mva
        ).imag
        low, high = np.clip([generators.min_mvar, generators.max_mvar], -_UNLIMITED, _UNLIMITED)
        mvar = low + (bus_mvar - network.by_bus(low))[bus] * _shares(
            high - low, bus, generators.online
        )
        regulating = (self.equations.roles.holds_voltage | (self.at_limit != 0))[bus]
        outputs: Phasors = mw + 1j * np.where(regulating, mvar, generators.output_mva.imag)
        return outputs * generators.online


def load_flow(
    network: Network,
    method: type[Newton | CurrentInjection] = Newton,
    *,
    q_limits: bool = False,
    distributed_slack: bool = False,
) -> Flow:
    circuit, generators = Circuit(network), network.generators
    if not circuit.live.any():
        raise NoSolution("no generator is in service, so every bus is dead")
    references, shares, slack_at = _slack(circuit, distributed_slack)
    by_bus = slack_shares(network.by_bus(shares), slack_at, len(references))
    regulating = circuit.generating & network.buses.regulated
    regulating[references] = True
    limits = _ReactiveLimits(circuit, regulating, references)
    injection_pu, setpoints_pu = network.injection_mva() / network.base_mva, network.setpoints_pu()

    def starts(state: State | None, roles: Roles) -> Iterator[Phasors]:
        yield case_start(circuit) if state is None else state.log_voltage
        yield linear_start(circuit, roles, injection_pu, setpoints_pu)

    state, steps = None, 0
    for _ in range(_MOST_LIMIT_ROUNDS):
        holds_voltage = regulating & (limits.side == 0)
        equations = Equations(circuit, Roles(references, holds_voltage, by_bus))
        solver = method(equations)
        for start in starts(state, equations.roles):
            try:
                held = State(holding(start, holds_voltage, setpoints_pu), np.zeros(len(references)))
                state = solver.solve(held, limits.applied(injection_pu))
                break
            except NoSolution as error:
                failure = f"{error}{limits.remark()}"
        else:
            raise NoSolution(failure)
        steps += solver.steps
        if not (q_limits and limits.update(state, setpoints_pu)):
            return Flow(equations, state, steps, shares, slack_at[generators.bus], limits.side)
    raise NoSolution(f"buses kept meeting and leaving their reactive limits{limits.remark()}")


def _slack(circuit: Circuit, distributed: bool) -> tuple[Indices, Floats, Indices]:
    """The reference buses, each generator's share of its slack, and which slack each bus has."""
    network, references = circuit.network, circuit.references
    generators, slack_at = network.generators, np.zeros(circuit.size, dtype=np.intp)
    if distributed:
        slack_at[circuit.island[references]] = np.arange(len(references))
        slack_at, takes = slack_at[circuit.island], generators.online
    else:
        is_reference = network.buses.reference & circuit.generating
        is_reference[references] = True
        references, takes = (
            np.flatnonzero(is_reference),
            generators.online & is_reference[generators.bus],
        )
        slack_at[references] = np.arange(len(references))
    sizes_mw = np.clip(generators.max_mw, 0, _UNLIMITED)
    return references, _shares(sizes_mw, slack_at[generators.bus], takes), slack_at


def _shares(sizes: Floats, group: Indices, counted: Flags) -> Floats:
    """In proportion to size within each group, or equal where all are nil."""
    weights = np.where(np.bincount(group, sizes * counted)[group] > 0, sizes, 1.0) * counted
    shares: Floats = weights / np.where(counted, np.bincount(group, weights)[group], 1.0)
    return shares


class _ReactiveLimits:
    """A bus at a limit gives up its voltage, and takes it back once that would ease the limit."""

    def __init__(self, circuit: Circuit, regulating: Flags, references: Indices) -> None:
        self._circuit = circuit
        self._limited = regulating.copy()
        self._limited[references] = False
        self._releases = np.zeros(circuit.size, dtype=int)
        self.side = np.zeros(circuit.size)

    def applied(self, injection_pu: Phasors) -> Phasors:
        if not self.side.any():
            return injection_pu
        limited_pu, (least_pu, most_pu) = injection_pu.copy(), self._circuit.reactive_range_pu()
        limited_pu.imag[self.side > 0] = most_pu[self.side > 0]
        limited_pu.imag[self.side < 0] = least_pu[self.side < 0]
        return limited_pu

    def update(self, state: State, setpoints_pu: Floats) -> bool:
        """Whether any bus changed its role."""
        reactive_pu, free = (
            self._circuit.powers_pu(state.voltage).imag,
            self._limited & (self.side == 0),
        )
        least_pu, most_pu = self._circuit.reactive_range_pu()
        over = free & (reactive_pu > most_pu + _EDGE_PU)
        under = free & (reactive_pu < least_pu - _EDGE_PU)
        released = self.side * (np.abs(state.voltage) - setpoints_pu) > _EDGE_PU
        released &= self._releases < _MOST_RELEASES
        self._releases += released
        self.side[over], self.side[under], self.side[released] = 1, -1, 0
        return bool((over | under | released).any())

    def remark(self) -> str:
        names = [self._circuit.network.buses.names[bus] for bus in np.flatnonzero(self.side)]
        return f", with bus {listing(names)} at a reactive limit" if names else ""
