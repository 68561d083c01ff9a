"""How a solved load flow answers to one more MW at a bus. Each answer is one transposed solve."""

import numpy as np
from scipy import sparse

from agc.model.arrays import Flags, Floats, Indices
from agc.network.equations import Factors, State
from agc.network.flow import Flow
from agc.network.newton import Newton

_CHUNK = 200
"""Right-hand sides at a time, which bounds the memory."""


class Sensitivity:
    def __init__(self, newton: Newton, state: State, tolerance: float = 1e-10) -> None:
        self._newton, self._state, self._tolerance = newton, state, tolerance
        self._equations = newton.equations

    def of_slacks(self, weights: Floats) -> tuple[Floats, Floats]:
        """Slopes of weighted sums of the slacks, one for each column of `weights`: by the MW at
        each bus, and by each meter's target.
        """
        gradients = np.zeros((self._equations.size, weights.shape[1]))
        gradients[self._equations.first_slack :] = weights
        return self._slopes(gradients)

    def of_flows(self, ends: Indices, parts: np.ndarray) -> tuple[Floats, Floats]:
        """Likewise for Re(part S) at these branch ends: 1 gives the MW, and |S| / S the MVA."""
        equations = self._equations
        gradients = np.zeros((equations.size + 1, len(ends)))  # The last row takes what is held.
        slopes = (equations.circuit.flow_slopes(self._state.voltage, ends) * parts).real
        gradients[equations.end_columns(ends), np.arange(len(ends))] = slopes
        return self._slopes(gradients[:-1])

    def loss_curvature(self, branches: Flags, buses: Indices) -> Floats:
        """Second derivatives, per MW, of these branches' losses by the MW at these buses.

        A branch loses about g (d|V|^2 + V^2 d(angle)^2), with d taken across it. Each d is linear
        in the injections, as in the classical derivation from current distribution factors, but
        here the factors come from the Jacobian. The result is positive semidefinite.
        """
        equations, circuit = self._equations, self._equations.circuit
        which = np.flatnonzero(branches & circuit.carrying)
        count, magnitude = len(which), np.abs(self._state.voltage)
        start = magnitude[circuit.near[which]] / np.abs(circuit.network.branches.ratio[which])
        end = magnitude[circuit.far[which]]
        root = np.sqrt(2 * np.maximum(circuit.series_pu[which].real, 0.0))
        mean = np.sqrt(start * end)
        values = np.stack([mean, -mean, start, -end]) * root
        rows = np.arange(count) + count * np.array([[0], [0], [1], [1]])
        columns = equations.end_columns(which)
        free = columns >= 0
        shape = 2 * count, equations.size
        across = sparse.csr_array((values[free], (rows[free], columns[free])), shape)
        bends, factors = across.T @ across, Factors(equations.jacobian(self._state))

        distinct, position = np.unique(equations.row[buses, 0], return_inverse=True)
        curvature = np.zeros((len(distinct), len(distinct)))
        for chunk in np.array_split(np.arange(len(distinct)), len(distinct) // _CHUNK + 1):
            injections = np.zeros((equations.size, len(chunk)))
            injections[distinct[chunk], np.arange(len(chunk))] = 1.0
            pulls = factors.solve(bends @ factors.solve(injections), transposed=True)
            curvature[:, chunk] = pulls[distinct]
        curvature[distinct < 0] = curvature[:, distinct < 0] = 0.0  # Dead buses.
        return curvature[np.ix_(position, position)] / circuit.network.base_mva

    def _slopes(self, gradients: Floats) -> tuple[Floats, Floats]:
        equations = self._equations
        by_row = self._newton.solve_transposed(self._state, gradients, self._tolerance)
        by_bus = by_row[equations.row[:, 0]] * equations.circuit.live[:, None]
        return by_bus, by_row[equations.first_meter :]


def incremental_losses(flow: Flow) -> Floats:
    """dP_L/dP at each bus, when the slack gives way: 1 + d(slack)/dP."""
    sensitivity = Sensitivity(Newton(flow.equations), flow.state)
    by_bus, _ = sensitivity.of_slacks(np.ones((len(flow.state.slack_pu), 1)))
    return (1 + by_bus[:, 0]) * flow.circuit.live
