"""Arithmetic as MATPOWER cases write it, evaluated without executing anything."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agc.model.arrays import Floats

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\S")
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}


class NotUnderstood(ValueError):
    pass


class Expression:
    """Recursive descent over sums, products, powers, functions and `table(rows, columns)`."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        self._tokens: list[str] = _TOKEN.findall(text)[::-1]
        self._variables = variables

    def value(self) -> Floats:
        try:
            with np.errstate(all="ignore"):
                value = self._sum()
        except RecursionError:
            raise NotUnderstood("it is nested too deeply") from None
        self._expect("")
        return value

    def scalar(self) -> float:
        value = self.value()
        if value.size != 1:
            raise NotUnderstood("a single number is needed here")
        return float(value.item())

    def target(self) -> tuple[Floats, tuple[Any, ...]]:
        """The table and the cells that `table(rows, columns) = ...` assigns to."""
        table = self._variable(self._take())
        cells = self._subscripts(table)
        self._expect("")
        return table, cells

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _take(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def _expect(self, token: str) -> None:
        if (found := self._take()) != token:
            raise NotUnderstood(f'"{found}" is unexpected' if found else f'"{token}" is missing')

    def _sum(self) -> Floats:
        value = self._product()
        while self._peek() in ("+", "-"):
            sign = 1.0 if self._take() == "+" else -1.0
            term = self._product()
            if value.size > 1 and term.size > 1 and value.shape != term.shape:
                raise NotUnderstood("the terms of a sum differ in size")
            value = value + sign * term
        return value

    def _product(self) -> Floats:
        value = self._signed()
        while self._peek() in ("*", "/"):
            dividing = self._take() == "/"
            factor = self._signed()
            if factor.size > 1 and (dividing or value.size > 1):
                raise NotUnderstood("matrix algebra is not supported")
            value = value / factor if dividing else value * factor
        return value

    def _signed(self) -> Floats:
        if self._peek() in ("+", "-"):
            return self._signed() if self._take() == "+" else -self._signed()
        value = self._atom()
        while self._peek() == "^":
            self._take()
            sign = -1.0 if self._peek() == "-" and self._take() else 1.0
            exponent = sign * self._atom()
            if value.size > 1 or exponent.size > 1:
                raise NotUnderstood("matrix algebra is not supported")
            value = value**exponent
        return value

    def _atom(self) -> Floats:
        token = self._take()
        if token == "(":
            value = self._sum()
            self._expect(")")
            return value
        if re.match(r"\.?[0-9]", token):
            return np.array(float(token))
        if token in _CONSTANTS:
            return np.array(_CONSTANTS[token])
        if token in _FUNCTIONS and self._peek() == "(":
            return _FUNCTIONS[token](self._atom())
        value = self._variable(token)
        return value[self._subscripts(value)] if self._peek() == "(" else value

    def _variable(self, name: str) -> Floats:
        value = self._variables.get(name)
        if not isinstance(value, np.ndarray):
            raise NotUnderstood(f'"{name}" is not a known number' if name else "a value is missing")
        return value

    def _subscripts(self, table: Floats) -> tuple[Any, ...]:
        if table.ndim != 2:
            raise NotUnderstood("only a table takes subscripts")
        self._expect("(")
        rows = self._positions(table.shape[0])
        self._expect(",")
        columns = self._positions(table.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _positions(self, count: int) -> list[int]:
        if self._peek() == ":":
            self._take()
            return list(range(count))
        values = []
        if self._peek() == "[":
            self._take()
            while self._peek() != "]":
                values.append(self._atom())
                if self._peek() == ",":
                    self._take()
            self._take()
        else:
            values.append(self._sum())
            if self._peek() == ":":
                self._take()
                first, last = values[0], self._sum()
                if (
                    first.size != 1
                    or last.size != 1
                    or not 1 <= first.item() <= last.item() <= count
                ):
                    raise NotUnderstood("a subscript lies outside the table")
                values = [np.arange(first.item(), last.item() + 1)]
        numbers = [float(number) for value in values for number in value.flat]
        if not all(1 <= number <= count and number.is_integer() for number in numbers):
            raise NotUnderstood("a subscript lies outside the table")
        return [int(number) - 1 for number in numbers]
