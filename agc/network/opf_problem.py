"""The optimal power flow as a nonlinear program in polar form, with exact derivatives.

minimise    sum of the generators' costs
subject to  at each live bus, S into branches and shunt - generation = -load
            at each end of a rated branch, |S|^2 <= rating^2
            across each branch, least <= angle difference <= most

The variables are angles, voltages, and the pieces of real and then reactive output. The method
names are those that IPOPT's interfaces call.
"""

import numpy as np

from agc.model.arrays import Floats, Indices, Phasors
from agc.network.circuit import Circuit, sum_at
from agc.network.opf_outputs import Outputs

_PAIRS = np.tril_indices(4)
"""Of the four variables of a branch end: near and far angle, then near and far voltage."""


class _Pattern:
    """The places of a sparse matrix's terms, several of which may fall on one entry."""

    def __init__(self, rows: list[Indices], columns: list[Indices], width: int) -> None:
        keys = np.concatenate(
            [r.ravel() * width + c.ravel() for r, c in zip(rows, columns, strict=True)]
        )
        entries, self._entry = np.unique(keys, return_inverse=True)
        self.places = np.divmod(entries, width)

    def values(self, *terms: Floats) -> Floats:
        return np.asarray(np.bincount(self._entry, np.concatenate([t.ravel() for t in terms])))


class OpfProblem:
    def __init__(self, circuit: Circuit) -> None:
        network = circuit.network
        generators, branches, base_mva = network.generators, network.branches, network.base_mva
        self.buses = np.flatnonzero(circuit.live)
        self.generators = on = np.flatnonzero(generators.online)
        size, position = len(self.buses), np.cumsum(circuit.live) - 1
        ends = np.flatnonzero(np.tile(circuit.carrying, 2))
        self._near, self._far = position[circuit.near[ends]], position[circuit.far[ends]]
        self._own, self._mutual = circuit.own[ends].conj(), circuit.mutual[ends].conj()
        self._shunt = circuit.shunt_pu[self.buses].conj()
        self._at = position[generators.bus[on]]

        self.real = Outputs(
            [generators.cost[i] for i in on], generators.min_mw[on], generators.max_mw[on], base_mva
        )
        self.reactive = Outputs(
            [generators.reactive_cost[i] for i in on],
            generators.min_mvar[on],
            generators.max_mvar[on],
            base_mva,
        )
        self._splits = np.cumsum([size, size, len(self.real.owner)])
        free_rad = np.full(size, np.inf)
        free_rad[position[circuit.references]] = 0.0
        self.low = np.concatenate(
            [-free_rad, network.buses.min_pu[self.buses], self.real.low_pu, self.reactive.low_pu]
        )
        self.high = np.concatenate(
            [free_rad, network.buses.max_pu[self.buses], self.real.high_pu, self.reactive.high_pu]
        )

        rating_pu = np.tile(branches.rating_mva, 2)[ends] / base_mva
        self._rated = np.flatnonzero(np.isfinite(rating_pu))
        self.rated_branches = ends[self._rated] % len(branches.names)
        limited = np.isfinite(branches.min_rad) | np.isfinite(branches.max_rad)
        self.angle_branches = spans = np.flatnonzero(limited & circuit.carrying)
        self._spans = position[np.stack([branches.start[spans], branches.end[spans]])]
        load_pu = network.buses.load_mva[self.buses] / base_mva
        balance = [-load_pu.real, -load_pu.imag]
        unbounded = np.full(len(self._rated), -np.inf)
        self.least = np.concatenate([*balance, unbounded, branches.min_rad[spans]])
        self.most = np.concatenate([*balance, rating_pu[self._rated] ** 2, branches.max_rad[spans]])
        self._lay_out(size)

    def _lay_out(self, size: int) -> None:
        near, width = self._near, len(self.low)
        local = np.stack([near, self._far, size + near, size + self._far])
        buses, outputs = np.arange(size), np.arange(2 * size, width)
        rated_rows = 2 * size + np.arange(len(self._rated))
        angle_rows = 2 * size + len(self._rated) + np.arange(len(self.angle_branches))
        output_rows = np.append(self._at[self.real.owner], size + self._at[self.reactive.owner])
        self._jacobian = _Pattern(
            [
                np.tile(near, 4),
                np.tile(size + near, 4),
                buses,
                size + buses,
                np.tile(rated_rows, 4),
                output_rows,
                np.tile(angle_rows, 2),
            ],
            [local, local, size + buses, size + buses, local[:, self._rated], outputs, self._spans],
            width,
        )
        self._constants = np.repeat([-1.0, 1.0, -1.0], [len(outputs), *[len(angle_rows)] * 2])
        first, second = local[_PAIRS[0]], local[_PAIRS[1]]
        self._hessian = _Pattern(
            [np.maximum(first, second), size + buses, outputs],
            [np.minimum(first, second), size + buses, outputs],
            width,
        )

    def parts(self, x: Floats) -> list[Floats]:
        """Angles, voltages, real levels and reactive levels."""
        return np.split(x, self._splits)

    def objective(self, x: Floats) -> float:
        return float(self._costs(x, 0).sum())

    def gradient(self, x: Floats) -> Floats:
        return np.append(np.zeros(self._splits[1]), self._costs(x, 1))

    def constraints(self, x: Floats) -> Floats:
        va, vm, real, reactive = self.parts(x)
        _, near, far, turned = self._ends(x)
        flows = near * (self._own * near + turned * far)
        outputs = self.real.totals_pu(real) + 1j * self.reactive.totals_pu(reactive)
        size = len(vm)
        net = (
            sum_at(self._near, flows, size) + self._shunt * vm**2 - sum_at(self._at, outputs, size)
        )
        squares = np.abs(flows[self._rated]) ** 2
        return np.concatenate(
            [net.real, net.imag, squares, va[self._spans[0]] - va[self._spans[1]]]
        )

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._jacobian.places

    def jacobian(self, x: Floats) -> Floats:
        vm, near, far, turned = self._ends(x)
        flows, slopes = self._flows_and_slopes(near, far, turned)
        shunt = 2 * self._shunt * vm
        squares = 2 * (slopes[:, self._rated] * flows[self._rated].conj()).real
        return self._jacobian.values(
            slopes.real, slopes.imag, shunt.real, shunt.imag, squares, self._constants
        )

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._hessian.places

    def hessian(self, x: Floats, multipliers: Floats, cost_weight: float) -> Floats:
        vm, near, far, turned = self._ends(x)
        flows, slopes = self._flows_and_slopes(near, far, turned)
        size = len(vm)
        by_bus = multipliers[:size] - 1j * multipliers[size : 2 * size]
        rating = np.zeros(len(near))
        rating[self._rated] = 2 * multipliers[2 * size : 2 * size + len(self._rated)]
        # The Lagrangian holds Re(weight S) for each end, and |S|^2 adds products of slopes.
        weight = by_bus[self._near] + rating * flows.conj()
        cross = weight * turned
        both, by_near, by_far = cross.real * near * far, cross.imag * far, cross.imag * near
        own = 2 * (weight * self._own).real
        bends = np.stack(
            [-both, both, -both, -by_near, by_near, own, -by_far, by_far, cross.real, 0 * own]
        )
        bends += rating * (slopes[_PAIRS[0]] * slopes[_PAIRS[1]].conj()).real
        shunt = 2 * (by_bus * self._shunt).real
        return self._hessian.values(bends, shunt, cost_weight * self._costs(x, 2))

    def _costs(self, x: Floats, derivative: int) -> Floats:
        *_, real, reactive = self.parts(x)
        return np.append(self.real.cost(real, derivative), self.reactive.cost(reactive, derivative))

    def _ends(self, x: Floats) -> tuple[Floats, Floats, Floats, Phasors]:
        """All voltages, then the parts of S = own near^2 + turned near far."""
        va, vm, *_ = self.parts(x)
        phase = np.exp(1j * va)
        turned = self._mutual * phase[self._near] * phase[self._far].conj()
        return vm, vm[self._near], vm[self._far], turned

    def _flows_and_slopes(
        self, near: Floats, far: Floats, turned: Phasors
    ) -> tuple[Phasors, Phasors]:
        across, local = turned * near * far, self._own * near
        slopes = np.stack([1j * across, -1j * across, 2 * local + turned * far, turned * near])
        return local * near + across, slopes
