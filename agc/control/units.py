"""Which units can be moved in this cycle, from where, and between what limits."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agc.control.scan import Alarm, Measures, Point, Reading, Scan
from agc.model.system import Unit

# A wind or solar plant that reports no high_mw is asked for this share of its rating more than it
# gives, so it can climb with the weather and is never counted on for much that it lacks.
_WEATHER_MARGIN = 0.02


@dataclass
class Roster:
    """The units that can be moved, as parallel lists, and what was learnt about the rest."""

    indices: list[int] = field(default_factory=list)
    last_mw: list[float] = field(default_factory=list)
    low_mw: list[float] = field(default_factory=list)
    high_mw: list[float] = field(default_factory=list)
    tripped_mw: float = 0.0
    """Output that went offline since the previous scan."""
    outputs_mw: dict[str, float] = field(default_factory=dict)
    alarms: list[Alarm] = field(default_factory=list)


class UnitTracker:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._units = units
        self._points = [Point(Measures.UNIT, unit.name) for unit in units]
        self._running_mw: dict[str, float] = {}
        self._seen_online: set[str] = set()
        self.setpoints_mw: dict[str, float] = {}
        """The last sent. A unit that cannot be moved keeps its own, and one offline has none."""

    def muster(self, scan: Scan) -> Roster:
        roster = Roster()
        was_running_mw, self._running_mw = self._running_mw, {}
        for index, (unit, point) in enumerate(zip(self._units, self._points, strict=True)):
            name, reading = unit.name, scan.good.get(point)
            if reading is None:
                continue
            roster.outputs_mw[name] = reading.value
            if not reading.online:
                self.setpoints_mw.pop(name, None)
                roster.tripped_mw += was_running_mw.get(name, 0.0)
                if name in self._seen_online:
                    roster.alarms.append(Alarm("unit_offline", name, f"unit {name} went offline"))
                continue
            self._seen_online.add(name)
            self._running_mw[name] = reading.value
            low_mw, high_mw = _live_limits_mw(unit, reading)
            if low_mw > high_mw:
                text = f"unit {name} reports low_mw above high_mw, and is held"
                roster.alarms.append(Alarm("unit_limits", name, text))
                continue
            roster.indices.append(index)
            roster.last_mw.append(self.setpoints_mw.get(name, reading.value))
            roster.low_mw.append(low_mw)
            roster.high_mw.append(high_mw)
        return roster


def _live_limits_mw(unit: Unit, reading: Reading) -> tuple[float, float]:
    """Telemetry can narrow the system file's limits but never widen them."""
    low_mw = unit.min_mw if reading.low_mw is None else reading.low_mw
    if reading.high_mw is not None:
        high_mw = reading.high_mw
    elif unit.kind.follows_weather:
        high_mw = max(reading.value + _WEATHER_MARGIN * unit.rating_mw, low_mw)
    else:
        high_mw = unit.max_mw
    return min(max(low_mw, unit.min_mw), unit.max_mw), min(max(high_mw, unit.min_mw), unit.max_mw)
