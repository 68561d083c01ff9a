"""Typed reading of TOML tables that records faults instead of stopping at the first.

A getter that meets a fault returns a stand-in, so that reading goes on. The caller raises the
recorded faults before it uses anything that it has read.
"""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from agc.errors import Fault, Findings, InputError, nearest, suggest
from agc.formats.text import read_text
from agc.formats.toml_lines import KeyPath, index_lines

_Choice = TypeVar("_Choice", bound=str)

# Names become topic levels and metric labels, so they hold no wildcard, slash or markup.
_NAME = re.compile(r"\w(?:[\w .()-]{0,62}[\w.()-])?")
MAX_TOML_BYTES = 32 * 2**20
"""10,000 units take 2 MiB, and a loss formula for 1,000 takes 20."""
# Far beyond any power or price, and far enough from overflow to be squared and summed.
_LARGEST = 1e15


@dataclass(frozen=True)
class _Source:
    path: Path
    lines: dict[KeyPath, int]
    findings: Findings


def open_toml(path: Path, findings: Findings) -> "Table":
    text = read_text(path, findings, most_bytes=MAX_TOML_BYTES)
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise InputError(
            Fault(str(path), "it is nested too deeply", "check its brackets")
        ) from None
    except ValueError as error:
        raise InputError(_syntax_fault(path, text, str(error))) from None
    return Table(values, (), "", _Source(path, index_lines(text), findings))


def open_mapping(values: Mapping[str, Any], name: str, findings: Findings) -> "Table":
    return Table(_plain(values), (), "", _Source(Path(name), {}, findings))


def _plain(value: Any) -> Any:
    """Tuples, arrays and NumPy's numbers, as the types that TOML gives."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _syntax_fault(path: Path, text: str, message: str) -> Fault:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    if not found:
        return Fault(str(path), f"not valid TOML: {message}", "close any open bracket or quote")
    line = text.split("\n")[int(found[2]) - 1].strip()
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        remedy = "replace the curly quotes with straight ones"
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "write decimals with a point"
    elif "overwrite" in found[1] or "twice" in found[1]:
        remedy = "give each key and table once"
    else:
        remedy = 'write key = 1.5 or key = "text"'
    return Fault(f"{path}:{found[2]}", f"not valid TOML ({found[1]}): {line[:80]}", remedy)


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST


class Table:
    def __init__(self, values: dict[str, Any], path: KeyPath, label: str, source: _Source) -> None:
        self._values = values
        self._path = path
        self._label = label
        self._source = source
        self._misspelt: set[str | None] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def raw(self, key: str) -> Any:
        return self._values.get(key)

    def fault(self, key: str | None, cause: str, remedy: str) -> None:
        path = self._path if key is None else (*self._path, key)
        while path and path not in self._source.lines:
            path = path[:-1]
        place = f"{self._source.path}:{self._source.lines[path]}" if path else self._source.path
        label = f"{self._label}: " if self._label else ""
        self._source.findings.fault(str(place), label + cause, remedy)

    def allow(self, *known: str, what: str = "key") -> None:
        for key in self._values:
            if key not in known:
                self.fault(key, f'unknown {what} "{key}"', suggest(key, known))
                self._misspelt.add(nearest(key, known))

    def has_misspelling(self) -> bool:
        return bool(self._misspelt)

    def missing(self, key: str, remedy: str) -> None:
        # A misspelt key is one fault, not two.
        if key not in self._misspelt:
            self.fault(None, f"{key} is missing", remedy)

    def optional_number(
        self,
        key: str,
        *,
        above: float = -math.inf,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> float | None:
        if key not in self._values:
            return None
        value = self._values[key]
        if not is_number(value):
            self.fault(key, f"{key} is {_shown(value)}", "give a finite number, without quotes")
        elif value <= above:
            self.fault(key, f"{key} is {value:g}", f"give a number above {above:g}")
        elif value < least:
            self.fault(key, f"{key} is {value:g}", f"give at least {least:g}")
        elif value > most:
            self.fault(key, f"{key} is {value:g}", f"give at most {most:g}")
        else:
            return float(value)
        return math.nan

    def number(self, key: str, default: float | None = None, **bounds: float) -> float:
        """The key is required unless it has a default. The stand-in is NaN."""
        value = self.optional_number(key, **bounds)
        if value is not None:
            return value
        if default is None:
            self.missing(key, f"add {key} = <number>")
            return math.nan
        return default

    def whole_number(self, key: str, **bounds: float) -> int | None:
        """None if the key is absent or at fault."""
        value = self.optional_number(key, **bounds)
        if value is None or math.isnan(value):
            return None
        if not value.is_integer():
            self.fault(key, f"{key} is {value:g}", "give a whole number")
            return None
        return int(value)

    def numbers(self, key: str) -> list[float] | None:
        value = self._values.get(key)
        if isinstance(value, list) and value and all(map(is_number, value)):
            return [float(item) for item in value]
        if value is not None:
            self.fault(key, f"{key} is {_shown(value)}", "give a list of finite numbers")
        return None

    def texts(self, key: str) -> list[str] | None:
        value = self._values.get(key)
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            return value
        if value is not None:
            self.fault(key, f"{key} is {_shown(value)}", "give a list of names, in quotes")
        return None

    def rows(self, key: str, width: int, form: str) -> list[list[float]] | None:
        value = self._values.get(key)
        if isinstance(value, list) and all(
            isinstance(row, list) and len(row) == width and all(map(is_number, row))
            for row in value
        ):
            return [[float(item) for item in row] for row in value]
        if value is not None:
            self.fault(key, f"{key} is {_shown(value)}", f"give {form}")
        return None

    def flag(self, key: str, default: bool) -> bool:
        value = self._values.get(key, default)
        if not isinstance(value, bool):
            self.fault(key, f"{key} is {_shown(value)}", "give true or false, without quotes")
        return bool(value)

    def text(self, key: str, default: str | None = None) -> str:
        """The key is required unless it has a default. The stand-in is empty."""
        value = self._values.get(key, default)
        if isinstance(value, str) and (value or key not in self._values):
            return value
        if value is None:
            self.missing(key, f'add {key} = "..."')
        else:
            self.fault(key, f"{key} is {_shown(value)}", "give some text, in quotes")
        return ""

    def name(self, key: str = "name") -> str:
        name = self.text(key)
        if name:
            self.check_name(key, name)
        return name

    def check_name(self, key: str, name: str) -> None:
        if not is_name(name):
            self.fault(
                key,
                f"{_shown(name)} cannot be a name in a topic",
                "use up to 64 letters, digits, inner spaces and _ . - ( )",
            )

    def reference(self, key: str, known: Iterable[str], what: str) -> str:
        """The name of something defined elsewhere. The stand-in is empty."""
        name, names = self.text(key), list(known)
        if name and name not in names:
            self.fault(key, f'there is no {what} "{name}"', suggest(name, names))
            return ""
        return name

    def choice(self, key: str, choices: Iterable[_Choice], default: _Choice) -> _Choice:
        by_text = {str(choice): choice for choice in choices}
        word = self.text(key, default)
        folded = word.strip().casefold()
        if word and folded not in by_text:
            self.fault(key, f'{key} cannot be "{word}"', suggest(word, by_text))
        return by_text.get(folded, default)

    def table(self, key: str) -> "Table":
        """An absent table reads as an empty one."""
        value = self._values.get(key, {})
        if not isinstance(value, dict):
            self.fault(
                key, f"{key} is {_shown(value)}", f"give a table: [{key}] or {key}.KEY = ..."
            )
            value = {}
        return Table(value, (*self._path, key), f"{self._label} {key}".strip(), self._source)

    def tables(self, key: str) -> list["Table"]:
        value = self._values.get(key, [])
        if not (isinstance(value, list) and all(isinstance(item, dict) for item in value)):
            self.fault(key, f"{key} is not a list of tables", f"head each one with [[{key}]]")
            return []
        tables = []
        for index, item in enumerate(value):
            label = f'{key} "{item["name"]}"' if "name" in item else f"{key} {index + 1}"
            label = f"{self._label} {label}".strip()
            tables.append(Table(item, (*self._path, key, index), label, self._source))
        return tables


def check_unique(tables: Iterable[Table]) -> None:
    seen = set()
    for table in tables:
        name = table.raw("name")
        if isinstance(name, str):
            if name in seen:
                table.fault("name", "the name is already taken", "give each its own")
            seen.add(name)


def _shown(value: object) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
