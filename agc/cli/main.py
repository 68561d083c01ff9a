"""The `agc` command."""

from importlib.metadata import entry_points
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from agc.cli.audit import audit
from agc.cli.broker import broker
from agc.cli.check import check
from agc.cli.compare import compare
from agc.cli.ctl import ctl
from agc.cli.dispatch import dispatch
from agc.cli.flow import flow
from agc.cli.fuel import fuel
from agc.cli.losses import losses
from agc.cli.opf import opf
from agc.cli.replay import replay
from agc.cli.report import report
from agc.cli.run import run
from agc.cli.schedule import schedule
from agc.cli.token import token
from agc.version import __version__


def _bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer would show <bool> beside a flag, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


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
    app = typer.Typer(
        cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback()(_root)
    added = {entry.name: entry.load() for entry in entry_points(group="agc.commands")}
    operating = run, ctl, audit, report, replay, token
    studying = check, dispatch, compare, flow, opf, losses, schedule, fuel
    own = {command.__name__: command for command in (*operating, *studying, broker)}
    for name, command in (added | own).items():
        app.command(name, cls=_Command)(command)
    return app


def main() -> None:
    application()(prog_name="agc")
