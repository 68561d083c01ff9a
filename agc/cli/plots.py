"""The `--plot` option."""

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
    if importlib.util.find_spec("matplotlib") is None:
        findings.fault("--plot", "matplotlib is not installed", "run pip install matplotlib")
    writable = path.parent.is_dir() and os.access(path if path.exists() else path.parent, os.W_OK)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        findings.fault("--plot", f"{path} has no known format", "end it in .png, .svg or .pdf")
    elif path.is_dir() or not writable:
        findings.fault("--plot", f"cannot write {path}", "choose a file in a writable folder")
