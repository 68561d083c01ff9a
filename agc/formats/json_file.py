"""A file that holds one JSON object."""

import json
from pathlib import Path
from typing import Any

from agc.errors import Fault, Findings, InputError
from agc.formats.text import read_text


def read_json(path: Path, findings: Findings) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(values := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for key in keys if keys.count(key) > 1)
            raise InputError(Fault(str(path), f'"{twice[:64]}" is given twice', "keep one"))
        return values

    try:
        values = json.loads(read_text(path, findings), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON ({error.msg})"
        raise InputError(Fault(f"{path}:{error.lineno}", cause, "check that it is whole")) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(
            Fault(str(path), "it holds a number of absurd length", "correct it")
        ) from None
    except RecursionError:
        raise InputError(
            Fault(str(path), "it is nested too deeply", "check its brackets")
        ) from None
    if not isinstance(values, dict):
        raise InputError(
            Fault(str(path), "it is no JSON object", "check that it is the right file")
        )
    return values
