"""A mathematical program in the making: columns and rows, added a whole array at a time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from agc.model.arrays import Flags, Floats, Indices

NONE = -1
"""As a column it is left out of its row. As the row of a product it is the objective."""
Numbers = Floats | float
Term = tuple[Indices, Numbers]
"""Columns and their coefficients, one for each row."""


class Products(NamedTuple):
    """Terms of weight x[first]^first_power x[second]^second_power."""

    rows: Indices
    weights: Floats
    first: Indices
    first_power: Indices
    second: Indices
    second_power: Indices
    convex: Flags
    """Whether it is part of a convex sum, whose curvature a solver may rely on."""


class Arrays(NamedTuple):
    """Least cost @ x, with low <= x <= high and least <= matrix @ x <= most."""

    cost: Floats
    low: Floats
    high: Floats
    integer: Flags
    start: Floats
    matrix: sparse.csr_array
    least: Floats
    most: Floats
    products: Products | None


class Answer(NamedTuple):
    x: Floats
    duals: Floats
    """How fast the cost rises with each row's bounds."""
    bound: float


class Program:
    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[list[Any]] = []
        self._rows: list[list[Any]] = [[np.empty(0), np.empty(0)]]
        self._entries: list[list[Any]] = [[np.empty(0, int), np.empty(0, int), np.empty(0)]]
        self._costs: list[Term] = []
        self._starts: list[Term] = []
        self._products: list[list[Any]] = []

    def columns(
        self,
        count: int,
        low: Numbers | Flags = 0.0,
        high: Numbers | Flags = np.inf,
        *,
        integer: bool = False,
        start: Numbers = 0.0,
    ) -> Indices:
        self._columns.append([np.full(count, each, float) for each in (low, high, integer, start)])
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(
        self,
        terms: Iterable[Term],
        least: Numbers = -np.inf,
        most: Numbers = np.inf,
        where: Flags | bool = True,
    ) -> Indices:
        terms = list(terms)
        wanted = np.full(len(terms[0][0]), where)
        rows = np.where(wanted, self.height + wanted.cumsum() - 1, NONE)
        if count := int(wanted.sum()):
            self._rows.append([np.full(len(rows), each, float)[wanted] for each in (least, most)])
            self.height += count
            for columns, coefficients in terms:
                self.add(rows, columns, coefficients)
        return rows

    def equal(self, terms: Iterable[Term], value: Numbers = 0.0) -> Indices:
        return self.rows(terms, value, value)

    def add(self, rows: Indices, columns: Indices, coefficients: Numbers) -> None:
        self._entries.append([rows, columns, np.full(len(rows), coefficients, float)])

    def charge(self, columns: Indices, prices: Numbers) -> None:
        self._costs.append((columns, prices))

    def start_at(self, columns: Indices, values: Numbers) -> None:
        self._starts.append((columns, values))

    def add_product(
        self,
        rows: Indices | int,
        weights: Numbers,
        first: tuple[Indices, int],
        second: tuple[Indices, int] | None = None,
        *,
        convex: bool = True,
    ) -> None:
        parts = rows, weights, *first, *(second or (first[0], 0)), convex
        self._products.append([np.full(len(first[0]), each) for each in parts])

    def arrays(self) -> Arrays:
        low, high, integer, start = _joined(self._columns)
        rows, columns, values = _joined(self._entries)
        kept = (rows != NONE) & (columns != NONE) & (values != 0)
        matrix = sparse.csr_array(
            (values[kept], (rows[kept], columns[kept])), (self.height, self.width)
        )
        cost = np.zeros(self.width)
        for charged, prices in self._costs:
            cost[charged] += prices
        for started, first_values in self._starts:
            start[started] = first_values
        least, most = _joined(self._rows)
        products = Products(*_joined(self._products)) if self._products else None
        return Arrays(cost, low, high, integer > 0, start, matrix, least, most, products)


def earlier(columns: Indices, periods: int) -> Indices:
    """For each period, the column of that many before it; or after it, if negative."""
    places = np.arange(len(columns)) - periods
    return np.where((places >= 0) & (places < len(columns)), columns[places % len(columns)], NONE)


def scaled(terms: Iterable[Term], factor: Numbers) -> list[Term]:
    return [(columns, coefficients * factor) for columns, coefficients in terms]


def _joined(parts: list[list[Any]]) -> list[Any]:
    return [np.concatenate(each) for each in zip(*parts, strict=True)]
