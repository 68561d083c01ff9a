"""Reads the system file again, beside the loop."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import structlog

from agc.control.scan import Alarm
from agc.errors import InputError
from agc.model.system import System
from agc.service.recorder import Options
from agc.service.worker import Worker

log = structlog.get_logger()

_Built = TypeVar("_Built")
_MOST_SHOWN = 20


class Source(NamedTuple):
    load: Callable[[], tuple[System, Sequence[str]]]
    """Gives the system and the areas to control. Raises `InputError`."""
    options: Options


class Reloader(Generic[_Built]):
    def __init__(
        self, source: Source | None, build: Callable[[System, Sequence[str]], _Built]
    ) -> None:
        """`build` must change nothing, since it runs in another thread."""
        self._source, self._build = source, build
        self._asked = asyncio.Event()
        self._refusal: str | None = None

    def ask(self) -> None:
        self._asked.set()

    async def run(self, install: Callable[[_Built], None]) -> None:
        """Until cancelled."""
        worker, built = None, list[_Built]()
        while await self._asked.wait() and (source := self._source):
            self._asked.clear()
            worker = worker or Worker("reload")
            try:
                await asyncio.wrap_future(worker.submit(lambda: built.append(self._load(source))))
            except InputError as error:
                self._refusal = str(error.faults[0])
                faults = list(map(str, error.faults[:_MOST_SHOWN]))
                log.error("system file refused", faults=faults)
            except Exception as error:  # No file is worth the loss of control.
                self._refusal = f"it could not be read ({type(error).__name__})"
                log.exception("system file refused")
            else:
                self._refusal = None
                install(built.pop())

    def alarms(self, area: str) -> Iterator[Alarm]:
        if self._refusal:
            text = f"the system file was refused, and the old one stays: {self._refusal}"
            yield Alarm("system_file_refused", area, text)

    def _load(self, source: Source) -> _Built:
        return self._build(*source.load())
