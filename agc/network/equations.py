"""The load-flow equations and their Jacobian.

    at each live bus     V conj(Y V) = injection + shares @ slack   (its real part, if V is held)
    for each meter       weights @ (MW into branch ends) = target

A bus's state is ln V = ln |V| + j angle. The unknowns are the angles but for the references, the
magnitudes that are not held, and the slacks. There is one slack for each reference and each meter.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from agc.errors import NoSolution
from agc.model.arrays import Flags, Floats, Indices, Phasors
from agc.network.circuit import Circuit

_TOLERANCE_PU = 1e-8
_COLLAPSED_PU = 0.4
# The unknowns are put in a good order once, so that a factorisation need not look for one. Grids
# have no dense blocks for SuperLU's panels to work on.
_SUPERLU = {"relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}


class Meters(NamedTuple):
    """Terms of the meters' sums."""

    meter: Indices
    end: Indices
    weight: Floats


_NO_METERS = Meters(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0))


@dataclass(frozen=True, eq=False)
class Roles:
    references: Indices
    holds_voltage: Flags
    shares: sparse.csr_array
    """Bus by slack: the complex power that a unit of that slack injects."""
    meters: Meters = _NO_METERS


@dataclass(frozen=True, eq=False)
class State:
    log_voltage: Phasors
    slack_pu: Floats

    @cached_property
    def voltage(self) -> Phasors:
        return np.exp(self.log_voltage)


class Factors:
    """Of a Jacobian. SuperLU gets its transpose, since it solves twice as fast that way round."""

    def __init__(self, jacobian: sparse.csr_array) -> None:
        self._jacobian = jacobian
        try:
            self._lu = splu(jacobian.T, "NATURAL", diag_pivot_thresh=1e-3, **_SUPERLU)
        except RuntimeError:
            raise NoSolution("the load flow's Jacobian is singular") from None

    def __reduce__(self) -> tuple[type["Factors"], tuple[sparse.csr_array]]:
        """SuperLU's factors cannot be copied, but the same matrix gives the same ones."""
        return Factors, (self._jacobian,)

    def solve(self, right: Floats, *, transposed: bool = False) -> Floats:
        answer: Floats = self._lu.solve(right, "N" if transposed else "T")
        return answer


class Equations:
    """Rows and unknowns follow the buses, real before reactive and angle before magnitude. Last
    come the slacks, against the references' real power and the meters.
    """

    def __init__(self, circuit: Circuit, roles: Roles) -> None:
        self.circuit, self.roles = circuit, roles
        order = _sparse_order(circuit.admittance)
        unknown = np.stack([circuit.live, circuit.live & ~roles.holds_voltage], axis=1)
        unknown[roles.references, 0] = False
        # Index 2 b is the angle or the real power of bus b, and 2 b + 1 its magnitude or Mvar.
        places = (2 * order[:, None] + np.arange(2))[unknown[order]]
        self._row_places = np.append(places, 2 * roles.references)
        self._state_places = places ^ 1  # ln V keeps its angle in the imaginary part.
        self.first_slack, self.first_meter = len(places), len(self._row_places)
        self.size = self.first_slack + roles.shares.shape[1]
        self.column = _numbering(places, circuit.size)
        self.row = _numbering(self._row_places, circuit.size)
        """Both are bus by (real, reactive), with -1 where there is none."""

        self._meter, self._metered_ends, self._meter_weights = roles.meters
        # Beside a branch of almost no impedance, rounding alone leaves more than the usual.
        self.tolerance_pu = max(_TOLERANCE_PU, 2e-15 * float(np.abs(circuit.admittance.data).max()))
        self._lay_out()

    def mismatch(self, state: State, injection_pu: Phasors, targets_pu: Floats) -> Floats:
        voltage = state.voltage
        excess = self.circuit.powers_pu(voltage)
        excess -= injection_pu
        excess -= self.roles.shares @ state.slack_pu
        mismatch = excess.view(np.float64).take(self._row_places)
        if not len(targets_pu):
            return mismatch
        flows_pu = self.circuit.flows_pu(voltage, self._metered_ends).real
        return np.append(
            mismatch, np.bincount(self._meter, self._meter_weights * flows_pu) - targets_pu
        )

    def moved(self, state: State, step: Floats) -> State:
        log_voltage = state.log_voltage.copy()
        log_voltage.view(np.float64)[self._state_places] += step[: self.first_slack]
        return State(log_voltage, state.slack_pu + step[self.first_slack :])

    def end_columns(self, ends: Indices) -> Indices:
        """The unknowns that go with the rows of `Circuit.flow_slopes`."""
        near, far = self.column[self.circuit.near[ends]], self.column[self.circuit.far[ends]]
        return np.stack([near[:, 0], far[:, 0], near[:, 1], far[:, 1]])

    def jacobian(self, state: State, mismatch: Floats | None = None) -> sparse.csr_array:
        """Given the mismatch it takes each S_i as scheduled, which is nearer to the solution."""
        # With a_ik = V_i conj(Y_ik V_k) and S_i their sum over k:
        # dS_i / d ln|V_k| = a_ik + [i = k] S_i, and dS_i / d angle_k = -j (a_ik - [i = k] S_i).
        voltage, admittance = state.voltage, self.circuit.admittance
        by_magnitude = (
            voltage[self._bus_of_entry] * (admittance.data * voltage[admittance.indices]).conj()
        )
        powers = self.circuit.powers_pu(voltage)
        if mismatch is not None:
            powers.view(np.float64)[self._row_places] -= mismatch[: self.first_meter]
        by_angle = -1j * by_magnitude
        by_angle[self._diagonal] += 1j * powers
        by_magnitude[self._diagonal] += powers
        metered = self.circuit.flow_slopes(voltage, self._metered_ends).real * self._meter_weights
        terms = np.concatenate([by_angle, by_magnitude, -self.roles.shares.data.astype(complex)])
        values = np.append(terms.view(np.float64), metered).take(self._term_order)
        matrix = sparse.csr_array((values, self._indices, self._indptr), (self.size, self.size))
        if len(self._meter):  # Two metered branches may meet at a bus.
            matrix = matrix.copy()
            matrix.sum_duplicates()
        return matrix

    def operable(self, state: State) -> State:
        """The equations have other solutions too, beyond collapse, at which no grid can run."""
        levels = np.where(self.circuit.live, state.log_voltage.real, 0.0)
        if (lowest_pu := math.exp(levels.min())) < _COLLAPSED_PU:
            name = self.circuit.network.buses.names[levels.argmin()]
            raise NoSolution(
                f"the load flow found only a collapsed state, {lowest_pu:.2f} pu at bus {name}"
            )
        branches, voltage = self.circuit.network.branches, state.voltage
        across = voltage.take(branches.start) * (voltage.take(branches.end) * branches.ratio).conj()
        if (beyond := (across.real < 0) & self.circuit.carrying).any():
            name = branches.names[beyond.argmax()]
            raise NoSolution(f"the load flow found only a state with over 90 degrees across {name}")
        return state

    def describe_worst(self, mismatch: Floats) -> str:
        worst, network = int(np.abs(mismatch).argmax()), self.circuit.network
        size = f"{abs(mismatch[worst]) * network.base_mva:.4g}"
        if worst >= self.first_meter:
            return f"{size} MW of interchange"
        bus, reactive = divmod(int(self._row_places[worst]), 2)
        return f"{size} {'Mvar' if reactive else 'MW'} at bus {network.buses.names[bus]}"

    def _lay_out(self) -> None:
        """Find once where each term of `jacobian` goes in the compressed rows."""
        admittance, shares = self.circuit.admittance, self.roles.shares
        buses = np.arange(self.circuit.size)
        self._bus_of_entry = near = np.repeat(buses, np.diff(admittance.indptr))
        self._diagonal = np.flatnonzero(near == admittance.indices)
        term_buses = np.concatenate([near, near, np.repeat(buses, np.diff(shares.indptr))])
        term_columns = np.append(
            self.column.T.take(admittance.indices, axis=1), self.first_slack + shares.indices
        )
        rows = np.append(
            self.row.take(term_buses, axis=0), np.tile(self.first_meter + self._meter, 4)
        )
        columns = np.append(np.repeat(term_columns, 2), self.end_columns(self._metered_ends))
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        # Each term's own number rides in the low bits, since a sort is faster than an argsort.
        bits = len(rows).bit_length()
        keys = np.sort((rows * self.size + columns)[kept] << bits | kept)
        self._term_order = keys & ((1 << bits) - 1)
        self._indices = columns[self._term_order].astype(np.intc)
        self._indptr = keys.searchsorted(np.arange(self.size + 1) * self.size << bits).astype(
            np.intc
        )


def slack_shares(shares: Floats | Phasors, slack_at: Indices, slacks: int) -> sparse.csr_array:
    """For `Roles`, from each bus's share and the one slack that it is a share of."""
    has = shares != 0
    return sparse.csr_array(
        (shares[has], slack_at[has], np.append(0, has.cumsum())), (len(has), slacks)
    )


def _numbering(places: Indices, buses: int) -> Indices:
    numbers = np.full(2 * buses, -1)
    numbers[places] = np.arange(len(places))
    return numbers.reshape(buses, 2)


def _sparse_order(admittance: sparse.csr_array) -> Indices:
    """Buses by minimum degree. SciPy gives that order only with a factorisation, so it is
    asked for one that drops everything.
    """
    rows = np.repeat(np.arange(admittance.shape[0]), np.diff(admittance.indptr))
    half = admittance.indices <= rows  # The order is that of A + A', so half of Y-bus is enough.
    starts = np.append(0, half.cumsum())[admittance.indptr].astype(np.intc)
    values = np.where(admittance.indices == rows, 1e6, -1.0)[half]
    pattern = sparse.csc_array((values, admittance.indices[half], starts), admittance.shape)
    return np.argsort(spilu(pattern, 1.0, 1, "basic", "MMD_AT_PLUS_A", 0.0, **_SUPERLU).perm_c)
