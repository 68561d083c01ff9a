"""Bus impedances, and McMillan's load flow by current injection."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from agc.errors import NoSolution
from agc.model.arrays import Floats, Indices, Phasors
from agc.network.circuit import Circuit
from agc.network.equations import Equations, State

_MOST_SWEEPS = 300
_MEMORY = 20
_DAMPING = 0.6


class ZBus:
    """The impedance matrix of the series branches, with the reference buses as its ground.

    It is dense, so it is held as the sparse factors of its inverse.
    """

    def __init__(self, circuit: Circuit, references: Indices) -> None:
        self.admittance = circuit.series_admittance()
        self.free = np.setdiff1d(np.flatnonzero(circuit.live), references)
        self._factors = _factorise(self.admittance[self.free][:, self.free])

    def times(self, currents_pu: Phasors) -> Phasors:
        rises_pu = np.zeros_like(currents_pu)
        rises_pu[self.free] = self._factors.solve(currents_pu[self.free])
        return rises_pu

    def columns(self, buses: Indices) -> Phasors:
        """Column k holds the voltages when a unit of current enters `buses[k]` alone."""
        currents_pu = np.zeros((self.admittance.shape[0], len(buses)), dtype=complex)
        currents_pu[buses, np.arange(len(buses))] = 1.0
        return self.times(currents_pu)


def terminal_admittances(circuit: Circuit, voltage: Phasors, terminals: Indices) -> Phasors:
    """Y-bus reduced to these buses, with the loads elsewhere as the admittances that they are at
    `voltage`. Its entries' reciprocals are impedances with the other terminals shorted.
    """
    inner = np.setdiff1d(np.flatnonzero(circuit.live), terminals)
    load_pu = circuit.network.buses.load_mva[inner] / circuit.network.base_mva
    outer_rows, inner_rows = circuit.admittance[terminals], circuit.admittance[inner]
    loaded = inner_rows[:, inner] + sparse.diags_array(load_pu.conj() / np.abs(voltage[inner]) ** 2)
    through = outer_rows[:, inner] @ _factorise(loaded).solve(inner_rows[:, terminals].toarray())
    return np.asarray(outer_rows[:, terminals].toarray() - through)


class CurrentInjection:
    """V = Z I, with I = conj(S / V) - y V from the last voltages (McMillan's eq. 2.3.3).

    A bus that holds its voltage corrects its Mvar by alpha times its error (eq. 2.3.4). Here alpha
    is the inverse of the Z-bus among those buses, so that neighbours do not fight. Anderson's
    mixing of past sweeps brings in heavily loaded networks, on which the plain iteration diverges.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, self.steps = equations, 0
        circuit, roles = equations.circuit, equations.roles
        self._zbus = zbus = ZBus(circuit, roles.references)
        self._held = zbus.free[roles.holds_voltage[zbus.free]]
        self._loads = zbus.free[~roles.holds_voltage[zbus.free]]
        # The inverse of a block of Z is Y with the other buses eliminated.
        sizes = abs(zbus.admittance)
        self._stiffness = sparse.diags_array(sizes.sum(axis=1)) - sizes
        self._through_loads = _factorise(self._stiffness[self._loads][:, self._loads])

    def solve(self, start: State, injection_pu: Phasors) -> State:
        equations, circuit, held = self.equations, self.equations.circuit, self._held
        size = circuit.size
        aim_pu = np.exp(start.log_voltage.real[held])
        # Voltages that are a little off imply absurd Mvar across a short branch.
        reactive_pu = np.clip(circuit.powers_pu(start.voltage).imag, *circuit.reactive_range_pu())[
            held
        ]
        point = np.concatenate([start.voltage.view(np.float64), reactive_pu, start.slack_pu])
        points: list[Floats] = []
        steps: list[Floats] = []
        with np.errstate(all="ignore"):
            for self.steps in range(_MOST_SWEEPS):
                voltage = point[: 2 * size].view(np.complex128)
                reactive_pu, slack_pu = np.split(point[2 * size :], [len(held)])
                log_voltage = start.log_voltage + np.log(voltage / start.voltage)
                log_voltage.real[held] = start.log_voltage.real[held]
                state = State(log_voltage, slack_pu)
                mismatch = equations.mismatch(state, injection_pu, np.empty(0))
                if np.abs(mismatch).max() < equations.tolerance_pu:
                    return equations.operable(state)
                step = self._sweep(voltage, injection_pu, reactive_pu, slack_pu, aim_pu)
                if not np.isfinite(step).all():
                    break
                points, steps = [*points[-_MEMORY:], point], [*steps[-_MEMORY:], step]
                point = _mixed(np.array(points), _DAMPING * np.array(steps), 2 * size)
        raise NoSolution(
            f"the Z-bus iteration did not converge in {self.steps + 1} sweeps; Newton's method may"
        )

    def _sweep(
        self,
        voltage: Phasors,
        injection_pu: Phasors,
        reactive_pu: Floats,
        slack_pu: Floats,
        aim_pu: Floats,
    ) -> Floats:
        """The change in the voltages, the held buses' Mvar and the slacks."""
        circuit, roles, held = self.equations.circuit, self.equations.roles, self._held
        power_pu = injection_pu + roles.shares @ slack_pu
        power_pu.imag[held] = reactive_pu
        # Z I - V, written as Z (I - Y V), which takes in the shunts and the references' voltages.
        rise_pu = self._zbus.times((power_pu / voltage).conj() - circuit.admittance @ voltage)
        error_pu = np.zeros(circuit.size)
        error_pu[held] = aim_pu - np.abs(voltage + rise_pu)[held]
        error_pu[self._loads] = -self._through_loads.solve(
            (self._stiffness @ error_pu)[self._loads]
        )
        more_pu = np.zeros(circuit.size)
        more_pu[held] = (self._stiffness @ error_pu)[held] * aim_pu
        rise_pu += self._zbus.times((1j * more_pu / voltage).conj())
        short_pu = (circuit.powers_pu(voltage + rise_pu) - power_pu).real[roles.references]
        return np.concatenate([rise_pu.view(np.float64), more_pu[held], short_pu])


def _mixed(points: Floats, steps: Floats, judged: int) -> Floats:
    """The blend of past points whose step is shortest in its first entries, after that step."""
    turns = np.diff(steps, axis=0)
    weights = np.linalg.lstsq(turns[:, :judged].T, steps[-1, :judged], rcond=None)[0]
    mixed: Floats = points[-1] + steps[-1] - weights @ (np.diff(points, axis=0) + turns)
    return mixed


def _factorise(matrix: sparse.sparray) -> SuperLU:
    try:
        return splu(matrix.tocsc())
    except RuntimeError:
        raise NoSolution("the admittance matrix is singular, so there is no Z-bus") from None
