"""`agc token`."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from agc.cli.output import reporting_faults
from agc.errors import Fault, InputError
from agc.service.credentials import read_token


def token(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="For --http-token-file.")],
) -> None:
    """Write a random token that only you can read, unless the file already holds one.

    Example: agc token token.txt
    """
    with reporting_faults():
        try:
            path.touch(mode=0o600, exist_ok=path.is_file() and not path.stat().st_size)
            path.chmod(0o600)
            path.write_text(secrets.token_hex(16) + "\n")
            print(f"A new token is in {path}.")
        except FileExistsError:
            read_token(path)
            print(f"The token in {path} stays.")
        except OSError as error:
            cause = f"it cannot be written ({error.strerror})"
            raise InputError(Fault(str(path), cause, "choose another place")) from None
