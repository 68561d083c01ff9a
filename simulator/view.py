"""The demo's terminal view. It shows what the daemon sees, as an operator's screen would."""

import contextlib
import math
from collections import deque
from collections.abc import Iterator, Sequence

import structlog
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text
from structlog.typing import EventDict

from agc.cli.output import console, figure, table
from agc.control.decision import Decision, Status
from agc.errors import listing
from agc.service.daemon import Daemon
from agc.service.logs import configure_logging
from simulator.plant import Plant

_TREND_S = 600.0
_PLAIN_EVERY_S = 20.0
_POOL_EVERY_S = 120.0
_EVENT_LINES = 3
_BAR_WIDTH = 20
_LEVELS = "▁▂▃▄▅▆▇█"


class View:
    """Live on a terminal; elsewhere, a line every 20 simulated seconds."""

    def __init__(self, daemon: Daemon, plant: Plant, heading: Sequence[str]) -> None:
        self._daemon, self._plant, self._heading = daemon, plant, heading
        self._console = console()
        self._history: deque[list[Decision]] = deque(
            maxlen=math.ceil(_TREND_S / plant.system.cycle_s)
        )
        self._events: deque[str] = deque(maxlen=_EVENT_LINES)
        self._next_line_s = 0.0

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        if not self._console.is_terminal:
            print(*self._heading, sep="\n", flush=True)
            yield
            return
        configure_logging(renderer=self._keep_event)
        with Live(console=self._console, get_renderable=self._screen, vertical_overflow="crop"):
            yield

    def on_cycle(self) -> None:
        decisions = [area.latest for area in self._daemon.areas.values() if area.latest]
        self._history.append(decisions)
        if (
            decisions
            and not self._console.is_terminal
            and self._plant.elapsed_s >= self._next_line_s
        ):
            self._next_line_s += _PLAIN_EVERY_S
            aces = [f"{d.area} {figure(d.ace_mw, '+7.2f')} {d.status}" for d in decisions]
            hz = figure(decisions[0].frequency_hz, ".3f")
            print(f"{self._clock()}  {hz} Hz  ACE MW: {' | '.join(aces)}", flush=True)
            if self._next_line_s % _POOL_EVERY_S == 0 and (line := _pool_line(decisions)):
                print(f"{self._clock()}  {line}", flush=True)

    def _clock(self) -> str:
        minutes, seconds = divmod(int(self._plant.elapsed_s), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"

    def _keep_event(self, _logger: object, _level: str, event: EventDict) -> str:
        subject = event.get("source") or event.get("subject") or event.get("area")
        details = [str(d) for d in (subject, event.get("reason") or event.get("code")) if d]
        text = str(event.get("text") or ": ".join([event["event"], *details]))
        if "text" in event or details:
            self._events.append(f"{self._clock()}  {text}")
        if "exception" in event:
            return f"{text}\n{event['exception']}"
        raise structlog.DropEvent

    def _screen(self) -> RenderableType:
        history = list(self._history)  # Rich draws from a thread of its own.
        top = [Text(line, no_wrap=True, style="dim") for line in self._heading]
        if not history:
            return Group(*top)
        events = [*self._events, *[""] * _EVENT_LINES][:_EVENT_LINES]
        width = max(self._console.width - 32, 10)
        frequency = [cycle[0].frequency_hz for cycle in history]
        span_hz = max(abs(hz - self._plant.system.nominal_hz) if hz else 0 for hz in frequency)
        trend = self._trend(frequency, self._plant.system.nominal_hz, max(span_hz, 0.05), width)
        now = f"{self._clock()}  {figure(frequency[-1], '.3f'):>7} Hz  last 10 min "
        areas = self._areas(history)
        pool = [
            Text(line, no_wrap=True, style="green") for line in [_pool_line(history[-1])] if line
        ]
        used = len(top) + 1 + len(pool) + (areas.row_count + 2) + 2 + _EVENT_LINES
        return Group(
            *top,
            Text.assemble((now, "bold"), trend, no_wrap=True),
            areas,
            *pool,
            self._units(history[0], history[-1], max(self._console.height - used, 3)),
            *(Text(line, no_wrap=True, style="yellow") for line in events),
        )

    def _areas(self, history: list[list[Decision]]) -> Table:
        areas = table(
            "Area", "Status", "Export", "Sched.", "Lambda", "ACE MW", "ACE trend", text_columns=2
        )
        areas.columns[-1].justify = "left"
        width = max(min(self._console.width - 62, 60), 9)
        span_mw = max(abs(d.ace_mw or 0) for cycle in history for d in cycle)
        for index, now in enumerate(history[-1][: max(self._console.height // 4, 3)]):
            least_mw = 0.5 * abs(self._plant.system.area(now.area).bias_mw_per_tenth_hz)
            aces_mw = [cycle[index].ace_mw for cycle in history]
            areas.add_row(
                now.area,
                Text(now.status, style="" if now.status is Status.CONTROLLING else "bold yellow"),
                figure(now.net_interchange_mw, "7.1f"),
                figure(now.scheduled_interchange_mw, ".1f"),
                figure(now.price, "6.2f"),
                figure(now.ace_mw, "+7.2f"),
                self._trend(aces_mw, 0.0, max(span_mw, least_mw, 1e-9), width),
            )
        return areas

    def _units(self, earlier: list[Decision], decisions: list[Decision], rows: int) -> Table:
        by_area = {decision.area: decision for decision in decisions}
        units = list(self._plant.system.units)
        heading = "Unit"
        if len(units) > rows:
            # Those that have tripped or moved furthest in the last ten minutes.
            then_mw = {n: mw for d in earlier for n, mw in d.setpoints_mw.items()}
            now_mw = {n: mw for d in decisions for n, mw in d.setpoints_mw.items()}
            moved = sorted(
                units, key=lambda u: -abs(now_mw.get(u.name, 0) - then_mw.get(u.name, 0))
            )
            heading = f"Unit ({rows} of {len(units)})"
            shown = {unit.name for unit in moved[:rows]}
            units = [unit for unit in units if unit.name in shown]
        result = table(heading, "Area", "Kind", "Output", "Setpoint", "Min to max", text_columns=3)
        result.columns[-1].justify = "left"
        for unit in units:
            decision = by_area[unit.area]
            mw, setpoint_mw = (
                decision.outputs_mw.get(unit.name),
                decision.setpoints_mw.get(unit.name),
            )
            share = ((mw or 0) - unit.min_mw) / (unit.max_mw - unit.min_mw or 1)
            filled = round(min(max(share, 0), 1) * _BAR_WIDTH)
            bar = Text("━" * filled).append("·" * (_BAR_WIDTH - filled), style="dim")
            if any(a.code == "unit_offline" and a.subject == unit.name for a in decision.alarms):
                bar = Text("OFFLINE".ljust(_BAR_WIDTH), style="bold red")
            figures = figure(mw, "z7.1f"), figure(setpoint_mw, "z7.1f")
            result.add_row(unit.name, unit.area, unit.kind, *figures, bar)
        return result

    def _trend(
        self, values: Sequence[float | None], middle: float, span: float, width: int
    ) -> Text:
        """Each character shows the worst value of its stretch of time; a gap means no data."""
        stretch = math.ceil((self._history.maxlen or 1) / width)
        marks = ""
        for start in range(0, len(values), stretch):
            known = [v - middle for v in values[start : start + stretch] if v is not None]
            level = round(4 + 4 * max(known, key=abs, default=0) / span)
            marks += _LEVELS[min(level, len(_LEVELS) - 1)] if known else " "
        return Text(marks.ljust(width, "·"), style="cyan", no_wrap=True)


def _pool_line(decisions: Sequence[Decision]) -> str | None:
    plans = {decision.area: decision.pool for decision in decisions if decision.pool}
    if not plans:
        return None
    saving_per_h = next(iter(plans.values())).saving_per_h
    saving = "" if saving_per_h is None else f" saves {saving_per_h:z,.0f}/h and"
    aims = listing((f"{area} {plan.export_mw:+z.0f}" for area, plan in plans.items()), most=4)
    return f"The pool{saving} aims at {aims} MW"
