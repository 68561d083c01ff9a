"""Splitting a `.m` file into statements, without its comments and continuations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

STRING = r"""(?:'(?:[^']|'')*'|"(?:[^"]|"")*")"""
_SPECIAL = re.compile(rf"""(?<![\w)\]]){STRING}|[%#].*|\.\.\..*|[\[\]{{}}();,]""")
_PLAIN_ROW = re.compile(r"[-+\d\s.,;eE]*")


@dataclass
class Statement:
    lines: list[tuple[int, str]]
    """Line numbers and text; more than one only where brackets span lines."""
    closed: bool = True

    @property
    def line(self) -> int:
        return self.lines[0][0]

    @property
    def text(self) -> str:
        return "\n".join(text for _, text in self.lines).strip()


def split_statements(source: str) -> Iterator[Statement]:
    lines: list[tuple[int, str]] = []
    depth, text, first = 0, "", 0
    for number, line in _outside_block_comments(source):
        if depth and not text and "..." not in line and _PLAIN_ROW.fullmatch(line):
            lines.append((number, line))  # Nearly every line of a large case is one of these.
            continue
        first = first if text.strip() else number
        start, end, continued = 0, len(line), False
        for found in _SPECIAL.finditer(line):
            token = found[0]
            if token.startswith(("%", "#", "...")):
                end, continued = found.start(), token.startswith("...")
            elif token in "[{(":
                depth += 1
            elif token in "]})":
                depth = max(depth - 1, 0)
            elif token in ";," and not depth:
                lines.append((first, text + line[start : found.start()]))
                yield Statement(lines)
                lines, text, start, first = [], "", found.end(), number
        text += line[start:end] + " "
        if not continued:
            lines.append((first, text))
            text = ""
            if not depth:
                yield Statement(lines)
                lines = []
    if lines or text.strip():
        yield Statement([*lines, (first, text)], closed=not depth)


def _outside_block_comments(source: str) -> Iterator[tuple[int, str]]:
    depth = 0
    for number, line in enumerate(source.split("\n"), start=1):
        mark = line.strip()
        if mark == "%{":
            depth += 1
        elif depth:
            depth -= mark == "%}"
        else:
            yield number, line
