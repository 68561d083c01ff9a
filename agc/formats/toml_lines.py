"""Line numbers of TOML keys, which `tomllib` does not keep."""

import re
from collections import Counter

KeyPath = tuple[str | int, ...]

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")


def index_lines(text: str) -> dict[KeyPath, int]:
    """Where each table and key starts. Keys inside an inline table are not listed."""
    lines: dict[KeyPath, int] = {}
    entries: Counter[KeyPath] = Counter()
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            *parents, last = _split(header[2])
            table = ()
            for key in parents:
                table += (key,)
                if entries[table]:
                    table += (entries[table] - 1,)
            table += (last,)
            if header[1] == "[[":
                entries[table] += 1
                table += (entries[table] - 1,)
            path = table
        elif assignment := _ASSIGNMENT.match(line):
            path = (*table, *_split(assignment[1]))
        else:
            continue
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], number)
    return lines


def _split(dotted: str) -> list[str]:
    return [key.strip("\"'") for key in re.findall(_KEY, dotted)]
