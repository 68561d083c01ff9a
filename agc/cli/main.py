"""The `agc` command."""

from importlib.metadata import entry_points
from typing import Annotated

import typer

from agc.cli.broker import broker
from agc.cli.check import check
from agc.cli.compare import compare
from agc.cli.dispatch import dispatch
from agc.cli.flow import flow
from agc.cli.losses import losses
from agc.cli.opf import opf
from agc.cli.run import run
from agc.version import __version__


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"agc {__version__}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Automatic generation control over MQTT. Start with: agc demo"""


def application() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    added = {entry.name: entry.load() for entry in entry_points(group="agc.commands")}
    own = {
        command.__name__: command
        for command in (run, check, dispatch, compare, flow, opf, losses, broker)
    }
    for name, command in (added | own).items():
        app.command(name)(command)
    return app


def main() -> None:
    application()(prog_name="agc")
