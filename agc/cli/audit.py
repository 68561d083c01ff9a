"""`agc audit`."""

import json
from typing import Annotated

import msgspec
import typer

from agc.cli.options import JsonOption
from agc.cli.output import console, print_json, reporting_faults, table
from agc.cli.period import clock_time
from agc.cli.replay import StateDirOption
from agc.store.database import reading
from agc.store.state import STATE, read_audit


def audit(
    state_dir: StateDirOption,
    area: Annotated[str | None, typer.Option(metavar="NAME", help="Only this area's.")] = None,
    last: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="How many.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """List the commands that a daemon has answered.

    Example: agc audit --state-dir state --last 10
    """
    with reporting_faults(as_json), reading(state_dir, STATE) as connection:
        answers = list(read_audit(connection, last, area))
    if as_json:
        print_json({"commands": [msgspec.to_builtins(a) | {"ok": not a.error} for a in answers]})
        return
    rows = table("Time", "Area", "Via", "Id", "Command", "Result", text_columns=6)
    rows.columns[0].no_wrap = True
    for each in answers:
        fields = {key: value for key, value in each.command.items() if key != "op"}
        words = (f"{k}={v if isinstance(v, str) else json.dumps(v)}" for k, v in fields.items())
        command = " ".join([str(each.command.get("op")), *words])
        when = clock_time(each.ts)
        result = each.error or "ok"
        if each.ignored:
            result += f"; ignored {', '.join(each.ignored)}"
        rows.add_row(when, each.area, each.source, str(each.id), command, result)
    console().print(rows if answers else "No command has been answered.")
