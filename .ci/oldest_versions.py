"""Prints pip constraints that hold each run-time dependency at the oldest version allowed.

They are read from pyproject.toml, so that what is tested cannot drift from what is promised.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def oldest_pin(requirement: str) -> str:
    match = re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement)
    if not match:
        sys.exit(f"{PYPROJECT.name}: {requirement} must begin with a lower bound, as in name>=1.2")
    return f"{match[1]}=={match[2]}"


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text())["project"]
    for requirement in (*project["dependencies"], *project["optional-dependencies"]["plot"]):
        print(oldest_pin(requirement))


if __name__ == "__main__":
    main()
