"""Faults in what a user gave us, gathered so that one run reports them all."""

import contextlib
from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_SCORED = 300


@dataclass(frozen=True)
class Fault:
    place: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}; {self.remedy}"


class InputError(ValueError):
    """Bad input. `faults` lists each one with its place, cause and remedy."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__("\n".join(map(str, faults)))
        self.faults = faults


class NoSolution(ArithmeticError):
    """A solver did not converge."""


class NoAnswer(TimeoutError):
    """A daemon or its broker did not reply."""


class Findings:
    """Faults, which stop the run, and notes, which announce what was assumed."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.notes: list[str] = []

    def fault(self, place: str, cause: str, remedy: str) -> None:
        self.faults.append(Fault(place, cause, remedy))

    def note(self, text: str) -> None:
        self.notes.append(text)

    @contextlib.contextmanager
    def gathering(self) -> Iterator[None]:
        """Record the faults that the block raises and go on, so that one run reports them all."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold().strip()
    # A key typed without its unit ("ramp") is too short for a similarity score to find.
    names = sorted(by_folded)
    # Scoring is slow, so of very many only the neighbours in the alphabet are tried.
    first = max(min(bisect(names, folded) - _MOST_SCORED // 2, len(names) - _MOST_SCORED), 0)
    matches = get_close_matches(folded, names[first : first + _MOST_SCORED], n=1, cutoff=0.7) or [
        name for name in by_folded if len(folded) > 2 and name.startswith(folded)
    ]
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    if match := nearest(word, choices):
        return f'did you mean "{match}"?'
    return f"use one of {listing(choices, most=20)}" if choices else "remove it"


def listing(names: Iterable[str], most: int = 6) -> str:
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
