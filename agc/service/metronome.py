"""A timer for cycles that neither drifts nor queues."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable


async def beats(
    period_s: float,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
) -> AsyncIterator[int]:
    """Beat at whole periods after the start, yielding how many beats were missed before each.

    A beat that cannot come within half a period of its time is missed and never made up, so two
    cycles never run back to back.
    """
    start_s, due, missed = clock(), 0, 0
    while True:
        await sleep(max(start_s + due * period_s - clock(), 0.0))
        nearest = max(int((clock() - start_s) / period_s + 0.5), due)
        if nearest == due:
            yield missed
            missed, due = 0, due + 1
        else:
            missed, due = missed + nearest - due, nearest
