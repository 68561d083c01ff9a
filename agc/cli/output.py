"""What commands print: results on standard output, and all else on standard error."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from agc.errors import InputError, NoAnswer, NoSolution

NO_SOLUTION, BAD_INPUT = 1, 2


@contextlib.contextmanager
def reporting_faults(as_json: bool = False, unsolved: Mapping[str, Any] = {}) -> Iterator[None]:
    """`unsolved` is what the JSON also holds if there is no solution."""
    try:
        yield
    except InputError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        if as_json:
            print_json({"ok": False, "faults": [vars(fault) for fault in error.faults]})
        raise typer.Exit(BAD_INPUT) from None
    except (NoSolution, NoAnswer) as error:
        what = "answer" if isinstance(error, NoAnswer) else "solution"
        print(f"no {what}: {error}", file=sys.stderr)
        if as_json:
            print_json({"ok": False, **unsolved, "error": str(error)})
        raise typer.Exit(NO_SOLUTION) from None


def announce(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> Console:
    """Names come from users' files, so nothing printed is read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextlib.contextmanager
def progress(text: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal. Yields the function that advances it."""
    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(text, total=total)
        yield lambda: bar.advance(task)


def table(*headings: str, text_columns: int = 1) -> Table:
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        result.add_column(
            heading, justify="left" if index < text_columns else "right", overflow="fold"
        )
    return result


def figure(value: float | str | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)
