"""Starting and stopping asyncio work."""

import asyncio
import contextlib
import signal
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

_CANCEL_AGAIN_S = 0.2


@contextlib.asynccontextmanager
async def background(work: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    """Run `work` beside the block. If either one fails the other stops, and the error is raised."""
    try:
        async with asyncio.TaskGroup() as group:
            task = group.create_task(work)
            try:
                yield
            finally:
                # On Python 3.11 a publish can swallow a cancellation.
                while task.cancel():
                    await asyncio.wait([task], timeout=_CANCEL_AGAIN_S)
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from errors.exceptions[0].__cause__


def run_until_signalled(
    work: Coroutine[Any, Any, None], on_hangup: Callable[[], None] | None = None
) -> None:
    """SIGINT and SIGTERM cancel `work`, which cleans up as it unwinds. Both are a normal end."""

    async def main() -> None:
        task, loop = asyncio.create_task(work), asyncio.get_running_loop()

        def stop() -> None:
            if not task.cancelling():  # A second signal must not cut the clean-up short.
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
        if on_hangup and hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(on_hangup))
        with contextlib.suppress(asyncio.CancelledError):
            await task

    # The MQTT client needs add_reader, which the default loop on Windows lacks.
    factory = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    with asyncio.Runner(loop_factory=factory) as runner:
        runner.run(main())
