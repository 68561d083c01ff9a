"""Pools for tests, and an independent statement of their physics for SciPy to solve."""

import numpy as np
from scipy.optimize import minimize

UNITS = {
    "a": [(50, 400, 14, 0.010), (20, 250, 16, 0.020)],
    "b": [(50, 350, 21, 0.012), (20, 200, 19, 0.030)],
    "c": [(30, 300, 24, 0.015), (10, 200, 22, 0.025)],
}
RADIAL = [("a", "b", 0.10, 0.02)]
LOOP = [*RADIAL, ("b", "c", 0.05, 0.01), ("a", "c", 0.20, 0.03)]
LOADS_MW = {"a": 250, "b": 330, "c": 300}


def areas_of(ties):
    return sorted({end for tie in ties for end in tie[:2]})


def formula(area, ties):
    """In its two units and its exports: what passes through an area costs it losses."""
    size = 2 + sum(area in tie[:2] for tie in ties)
    paths = np.random.default_rng(ord(area)).uniform(-1, 1, (size + 1, size))
    return 6e-5 * paths.T @ paths


def pool_text(ties, limit_mw=None, lossy=True, top="", area_keys=""):
    """The limit is the first tie's."""
    text = f'interchange = "economic"\n{top}\n'
    for area in areas_of(ties):
        text += f'[[area]]\nname = "{area}"\nbias_mw_per_tenth_hz = -15\n{area_keys}\n'
        text += f"losses.b = {formula(area, ties).tolist()}\n" * lossy
    for number, (start, end, x_pu, r_pu) in enumerate(ties):
        text += f'[[tie]]\nname = "{start}{end}"\nfrom = "{start}"\nto = "{end}"\n'
        text += f"x_pu = {x_pu}\nr_pu = {r_pu * lossy}\n"
        text += f"limit_mw = {limit_mw if limit_mw and not number else 500}\n"
    for area in areas_of(ties):
        for number, (low, high, price, bend) in enumerate(UNITS[area]):
            text += f'[[unit]]\nname = "{area}{number}"\narea = "{area}"\nkind = "gas"\n'
            text += f"min_mw = {low}\nmax_mw = {high}\ncost.polynomial = [0, {price}, {bend}]\n"
    return text


class Physics:
    """The variables are the outputs, and the net exports of all areas but the last."""

    def __init__(self, ties, lossy=True):
        self.ties, self.areas, self.lossy = ties, areas_of(ties), lossy
        self.low, self.high, self.price, self.bend = np.array(
            [u for a in self.areas for u in UNITS[a]]
        ).T
        self.signs = np.array([[(a == t[0]) - (a == t[1]) for t in ties] for a in self.areas])
        weighted = self.signs / np.array([tie[2] for tie in ties])
        self.beta = np.linalg.solve(weighted[:-1] @ self.signs[:-1].T, weighted[:-1]).T

    def cost(self, x):
        mw = x[: len(self.low)]
        return (self.price + self.bend * mw) @ mw

    def flows(self, x):
        return self.beta @ x[len(self.low) :]

    def losses(self, x):
        flows, totals = self.flows(x), []
        for index, area in enumerate(self.areas):
            own = np.append(
                x[2 * index : 2 * index + 2], (self.signs[index] * flows)[self.signs[index] != 0]
            )
            lines = [
                r / 100 * mw**2
                for (_, end, _, r), mw in zip(self.ties, flows, strict=True)
                if end == area
            ]
            totals.append(own @ formula(area, self.ties) @ own + sum(lines))
        return np.array(totals) * self.lossy

    def unmet(self, x, loads_mw):
        generation = x[: len(self.low)].reshape(-1, 2).sum(axis=1)
        return (
            generation
            - self.signs @ self.flows(x)
            - self.losses(x)
            - [loads_mw[a] for a in self.areas]
        )

    def least_cost(self, loads_mw, limit_mw=None, trade=True):
        exports = len(self.areas) - 1
        bounds = [*zip(self.low, self.high, strict=True), *[(-500 * trade, 500 * trade)] * exports]
        constraints = [
            {"type": "eq", "fun": lambda x: self.unmet(x, loads_mw)},
            {
                "type": "ineq",
                "fun": lambda x: (limit_mw or 500) + np.array([-1, 1]) * self.flows(x)[0],
            },
        ]
        start = np.append((self.low + self.high) / 2, np.zeros(exports))
        best = minimize(
            lambda x: self.cost(x) / 100, start, method="SLSQP", jac="3-point", bounds=bounds,
            constraints=constraints, options={"ftol": 1e-13, "maxiter": 500},
        )  # fmt: skip
        assert abs(self.unmet(best.x, loads_mw)).max() < 1e-6
        return self.cost(best.x)
