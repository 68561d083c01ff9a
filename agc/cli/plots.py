"""The `--plot` option, and the checks of any option that draws."""

import importlib.util
import os
from pathlib import Path
from typing import Annotated

import typer

from agc.errors import Findings

PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
]


def check_plot(path: Path | None, findings: Findings) -> None:
    """Before the work, so that none is wasted."""
    if path is None:
        return
    if path.suffix.lower() in (".png", ".svg", ".pdf"):
        check_drawing(path, "--plot", findings)
    else:
        findings.fault("--plot", f"{path} has no known format", "end it in .png, .svg or .pdf")


def check_drawing(path: Path, option: str, findings: Findings) -> None:
    if importlib.util.find_spec("matplotlib") is None:
        findings.fault(option, "matplotlib is not installed", "run pip install matplotlib")
    check_writable(path, option, findings)


def check_writable(path: Path, option: str, findings: Findings) -> None:
    writable = path.parent.is_dir() and os.access(path if path.exists() else path.parent, os.W_OK)
    if path.is_dir() or not writable:
        findings.fault(option, f"cannot write {path}", "choose a file in a writable folder")
