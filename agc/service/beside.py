"""Solvers run in a process of their own: they hold the interpreter's lock, or cannot be stopped."""

import asyncio
import pickle
import subprocess
import sys
from typing import Any


async def in_another_process(module: str, question: object, longest_s: float) -> Any:
    """The module's pickled answer, or else text that says why there is none."""
    command, pipe = [sys.executable, "-P", "-m", module], subprocess.PIPE
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
    except OSError as error:
        return f"the solver could not be started: {error}"
    talk = asyncio.ensure_future(asyncio.to_thread(process.communicate, pickle.dumps(question)))
    try:
        await asyncio.wait([talk], timeout=longest_s)
    finally:
        process.kill()
    out, errors = await talk
    if process.returncode:
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        return f"the solver stopped: {last_words or 'it was killed, or ran out of time'}"
    return pickle.loads(out)
