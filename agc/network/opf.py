"""The optimal power flow of a network."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from agc.errors import NoSolution, listing
from agc.model.arrays import Floats, Phasors
from agc.model.network import Network
from agc.network.circuit import Circuit
from agc.network.nlp import Outcome, minimise
from agc.network.opf_problem import OpfProblem
from agc.network.starts import case_start, linear_angles

_MOST_ITERATIONS, _FEW_ITERATIONS = 600, 120
_WIDE_SHIFT_RAD = 1.0
"""Across a transformer that shifts more, equal angles are no place to start."""
_UNMET_PU = 1e-5


@dataclass(frozen=True, eq=False)
class Optimum:
    circuit: Circuit
    cost_per_h: float
    log_voltage: Phasors
    output_mva: Phasors
    price: Floats
    """Of one more MWh of load at each bus."""
    reactive_price: Floats
    rating_price: Floats
    """What one more MVA of each branch's rating would save in an hour."""
    voltage_price: Floats
    """What raising a held voltage would cost in an hour, per unit."""
    iterations: int

    @property
    def voltage(self) -> Phasors:
        return np.asarray(np.exp(self.log_voltage) * self.circuit.live)

    def flows_mva(self) -> Phasors:
        return self.circuit.flows_mva(self.voltage)


def with_voltages_held(network: Network, held_pu: Mapping[int, float] | None = None) -> Network:
    """By bus. By default, every generator bus is held at its setpoint."""
    at_pu = network.setpoints_pu()
    if held_pu is not None:
        at_pu[:] = np.nan
        at_pu[list(held_pu)] = list(held_pu.values())
    free, buses = np.isnan(at_pu), network.buses
    min_pu, max_pu = np.where(free, [buses.min_pu, buses.max_pu], at_pu)
    return replace(network, buses=replace(buses, min_pu=min_pu, max_pu=max_pu))


def optimal_flow(network: Network, *, patient: bool = True) -> Optimum:
    """The problem is not convex, so the optimum is a local one.

    Unless `patient`, it tries one start and gives up early.
    """
    circuit = Circuit(network)
    if cause := next(_plain_obstacles(circuit), None):
        raise NoSolution(cause)
    problem, failures = OpfProblem(circuit), []
    for start in islice(starts(circuit, problem), None if patient else 1):
        outcome = minimise(problem, start, _MOST_ITERATIONS if patient else _FEW_ITERATIONS)
        if outcome.optimal:
            return _optimum(circuit, problem, outcome)
        failures.append(outcome)
    nearest = min(failures, key=lambda each: np.nansum(np.abs(_excess_pu(problem, each))))
    unmet = listing(_unmet(circuit, problem, nearest), most=4)
    if any(each.infeasible for each in failures):
        raise NoSolution(f"no point was found within all limits; at the nearest, {unmet}")
    stopped = f"the solver gave up after {nearest.iterations} iterations"
    raise NoSolution(f"{stopped}; there, {unmet}" if unmet else f"{stopped}; check the costs")


def starts(circuit: Circuit, problem: OpfProblem) -> Iterator[Floats]:
    """The middle of every range and, should that fail, the case's own state."""
    bounded = np.isfinite(problem.low) & np.isfinite(problem.high)
    middle = np.zeros(len(bounded))
    problem.parts(middle)[1][:] = 1.0
    middle[bounded] = (problem.low[bounded] + problem.high[bounded]) / 2
    if (np.abs(np.angle(circuit.network.branches.ratio)) > _WIDE_SHIFT_RAD).any():
        angles = linear_angles(circuit, circuit.references, np.zeros(circuit.size))
        problem.parts(middle)[0][:] = (angles - _reference_rad(circuit))[problem.buses]
    yield np.clip(middle, problem.low, problem.high)

    network, state = circuit.network, case_start(circuit)[problem.buses]
    output_pu = network.generators.output_mva[problem.generators] / network.base_mva
    levels = problem.real.levels_pu(output_pu.real), problem.reactive.levels_pu(output_pu.imag)
    angles = state.imag - _reference_rad(circuit)[problem.buses]
    yield np.clip(np.concatenate([angles, np.exp(state.real), *levels]), problem.low, problem.high)


def _reference_rad(circuit: Circuit) -> Floats:
    """The case's angle at each bus's reference, from which the problem counts."""
    by_island = np.zeros(circuit.size)
    by_island[circuit.island[circuit.references]] = circuit.network.buses.va_rad[circuit.references]
    return by_island[circuit.island]


def _optimum(circuit: Circuit, problem: OpfProblem, outcome: Outcome) -> Optimum:
    network, base_mva = circuit.network, circuit.network.base_mva
    generators, on, size = network.generators, problem.generators, len(problem.buses)
    va, vm, real, reactive = problem.parts(np.clip(outcome.x, problem.low, problem.high))
    output_mva = np.zeros(len(generators.names), dtype=complex)
    output_mva[on] = (
        problem.real.totals_pu(real) + 1j * problem.reactive.totals_pu(reactive)
    ) * base_mva
    cost_per_h = sum(
        curve(float(power[index]))
        for curves, power in (
            (generators.cost, output_mva.real),
            (generators.reactive_cost, output_mva.imag),
        )
        for index in on.tolist()
        if (curve := curves[index])
    )

    def by_bus(values: Floats) -> Floats:
        spread = np.zeros(circuit.size)
        spread[problem.buses] = values
        return spread

    rated = problem.rated_branches
    prices, reactive_prices, square_prices, _ = np.split(
        outcome.multipliers / base_mva, np.cumsum([size, size, len(rated)])
    )
    rating_prices = square_prices * 2 * network.branches.rating_mva[rated] / base_mva
    return Optimum(
        circuit=circuit,
        cost_per_h=cost_per_h,
        log_voltage=by_bus(np.log(vm)) + 1j * (by_bus(va) + _reference_rad(circuit)),
        output_mva=output_mva,
        price=by_bus(prices),
        reactive_price=by_bus(reactive_prices),
        rating_price=np.bincount(rated, rating_prices, len(network.branches.names)).astype(float),
        voltage_price=by_bus(problem.parts(outcome.bound_prices)[1]),
        iterations=outcome.iterations,
    )


def _plain_obstacles(circuit: Circuit) -> Iterator[str]:
    """Causes that need no solver to find."""
    network = circuit.network
    buses, branches = network.buses, network.branches
    if not circuit.live.any():
        yield "no generator is in service, so every bus is dead"
    for bus in np.flatnonzero(circuit.live & (buses.max_pu <= 0)):
        yield f"bus {buses.names[bus]} has a Vmax of {buses.max_pu[bus]:g}"
    for branch in np.flatnonzero(circuit.carrying & (branches.min_rad > branches.max_rad)):
        yield f"the least angle across branch {branches.names[branch]} is above its most"
    if (branches.impedance_pu.real < 0).any() or (buses.shunt_mva.real < 0).any():
        return  # Losses could then be negative.
    load_mw = np.bincount(circuit.island, buses.load_mva.real)
    most_mw = np.bincount(circuit.island, network.by_bus(network.generators.max_mw))
    for bus in circuit.references:
        if load_mw[island := circuit.island[bus]] > most_mw[island]:
            where = f" in the island of bus {buses.names[bus]}" * (len(circuit.references) > 1)
            yield (
                f"the load{where} is {load_mw[island]:.6g} MW, "
                f"and the units can give {most_mw[island]:.6g} MW"
            )


def _excess_pu(problem: OpfProblem, outcome: Outcome) -> Floats:
    values = problem.constraints(outcome.x)
    excess: Floats = values - np.clip(values, problem.least, problem.most)
    return excess


def _unmet(circuit: Circuit, problem: OpfProblem, outcome: Outcome) -> Iterator[str]:
    """The constraints that a point breaks, worst first."""
    network, excess, size = circuit.network, _excess_pu(problem, outcome), len(problem.buses)
    overloaded: set[str] = set()
    for row in np.argsort(-np.abs(excess))[: np.count_nonzero(np.abs(excess) > _UNMET_PU)].tolist():
        if row < 2 * size:
            name, unit = (
                network.buses.names[problem.buses[row % size]],
                "Mvar" if row >= size else "MW",
            )
            amount = f"{abs(excess[row]) * network.base_mva:.4g} {unit}"
            yield (
                f"bus {name} lacks {amount}"
                if excess[row] > 0
                else f"bus {name} has {amount} too much"
            )
        elif (end := row - 2 * size) < len(problem.rated_branches):
            if (name := network.branches.names[problem.rated_branches[end]]) in overloaded:
                continue
            overloaded.add(name)
            loading = np.sqrt(1 + excess[row] / problem.most[row])
            yield f"branch {name} carries {loading:.1%} of its rating"
        else:
            name = network.branches.names[problem.angle_branches[end - len(problem.rated_branches)]]
            degrees = np.degrees(abs(excess[row]))
            yield f"the angle across branch {name} is {degrees:.3g} degrees too far"
