"""A long search, with its progress shown and Ctrl-C as a request to end it."""

import math
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from rich.live import Live

from agc.cli.output import console
from agc.planning.highs import Watch

_Result = TypeVar("_Result")
_LOOK_S, _LINE_S = 0.1, 5.0


def watched(what: str, watch: Watch, work: Callable[[], _Result]) -> _Result:
    """A terminal gets one live line, and a pipe a line now and then. A second Ctrl-C kills."""

    def interrupt(number: int, _frame: object) -> None:
        watch.interrupted = True
        signal.signal(number, signal.SIG_DFL)

    screen, began_s, lines = console(stderr=True), time.monotonic(), 0
    handlers = {each: signal.signal(each, interrupt) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        # Python handles a signal only in its main thread, and never while that is in the solver.
        with (
            ThreadPoolExecutor(1) as pool,
            Live("", console=screen, transient=True, auto_refresh=False) as live,
        ):
            working = pool.submit(work)
            while wait([working], _LOOK_S).not_done:
                taken_s = time.monotonic() - began_s
                text = f"{what}, {taken_s:.0f} s{_standing(watch)}"
                if screen.is_terminal:
                    live.update(text, refresh=True)
                elif taken_s // _LINE_S > lines:
                    lines = int(taken_s // _LINE_S)
                    print(text, file=sys.stderr, flush=True)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return working.result()


def _standing(watch: Watch) -> str:
    cost, bound = watch.cost, watch.bound
    parts = [f"cost {cost:,.0f}" if math.isfinite(cost) else "no plan yet"]
    if math.isfinite(bound):
        parts.append(f"bound {bound:,.0f}")
    if math.isfinite(cost - bound) and cost:
        parts.append(f"gap {(cost - bound) / abs(cost):.2%}")
    return f": {', '.join(parts)}" + "; stopping (Ctrl-C again kills)" * watch.interrupted
