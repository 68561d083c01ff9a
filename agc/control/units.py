"""Which units can be moved in this cycle, from where, and between what limits."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agc.control.scan import Alarm, Measures, Point, Reading, Scan
from agc.model.system import Unit

# A wind or solar plant that reports no high_mw is asked for this share of its rating more than it
# gives, so it can climb with the weather and is never counted on for much that it lacks.
_WEATHER_MARGIN = 0.02
# An offline unit's reading must change by this share of its rating to count as more than noise.
_NOISE = 0.02


@dataclass
class Roster:
    """Lists in unit order. A unit that cannot be moved has both limits where it stands."""

    now_mw: list[float] = field(default_factory=list)
    """The last setpoint or, for a unit that has none, its output."""
    low_mw: list[float] = field(default_factory=list)
    high_mw: list[float] = field(default_factory=list)
    movable: dict[int, str] = field(default_factory=dict)
    lost_mw: float = 0.0
    """Output lost since the previous scan by units going offline, less that regained."""
    outputs_mw: dict[str, float] = field(default_factory=dict)
    alarms: list[Alarm] = field(default_factory=list)


class UnitTracker:
    def __init__(self, units: Sequence[Unit]) -> None:
        self._units = units
        self._points = [Point(Measures.UNIT, unit.name) for unit in units]
        self._previous: list[Reading | None] = [None] * len(units)
        self._asked_mw = [0.0] * len(units)
        self._seen_online: set[str] = set()
        self.setpoints_mw: dict[str, float] = {}
        """The last sent. A unit that cannot be moved keeps its own, and one offline has none."""

    def muster(self, scan: Scan) -> Roster:
        roster = Roster()
        readings = [scan.good.get(point) for point in self._points]
        losses: dict[int, float] = {}
        returns: dict[int, float] = {}
        for index, (unit, reading) in enumerate(zip(self._units, readings, strict=True)):
            limits_mw = None
            if reading is not None:
                roster.outputs_mw[unit.name] = reading.value
                if lost_mw := _lost_mw(unit, self._previous[index], reading):
                    (returns if reading.online else losses)[index] = lost_mw
                limits_mw = self._limits_mw(unit, reading, roster.alarms)
            now_mw = self.setpoints_mw.get(unit.name, reading.value if reading else 0.0)
            low_mw, high_mw = limits_mw or (now_mw, now_mw)
            roster.now_mw.append(now_mw)
            roster.low_mw.append(low_mw)
            roster.high_mw.append(high_mw)
            if limits_mw:
                roster.movable[index] = unit.name
        self._previous = readings
        roster.lost_mw = self._to_make_good_mw(losses, returns, roster)
        return roster

    def _to_make_good_mw(
        self, losses: dict[int, float], returns: dict[int, float], roster: Roster
    ) -> float:
        """A loss is asked of the others only as far as they have room. A unit that comes back, as
        after one false report, takes back no more than was asked for it.
        """
        total_mw = 0.0
        for index, lost_mw in losses.items():
            asked_mw = min(lost_mw, max(sum(roster.high_mw) - sum(roster.now_mw), 0.0))
            self._asked_mw[index] += asked_mw
            total_mw += asked_mw
        for index, lost_mw in returns.items():
            total_mw += sorted([0.0, lost_mw, -self._asked_mw[index]])[1]
            self._asked_mw[index] = 0.0
        return total_mw

    def _limits_mw(
        self, unit: Unit, reading: Reading, alarms: list[Alarm]
    ) -> tuple[float, float] | None:
        name = unit.name
        if not reading.online:
            self.setpoints_mw.pop(name, None)
            if name in self._seen_online:
                alarms.append(Alarm("unit_offline", name, f"unit {name} went offline"))
            return None
        self._seen_online.add(name)
        high_mw = reading.high_mw
        if high_mw is None and unit.kind.follows_weather:
            high_mw = max(
                reading.value + _WEATHER_MARGIN * unit.rating_mw, reading.low_mw or unit.min_mw
            )
        limits_mw = unit.live_limits_mw(reading.low_mw, high_mw)
        if limits_mw is None:
            alarms.append(
                Alarm("unit_limits", name, f"unit {name} reports impossible limits, and is held")
            )
        return limits_mw


def _lost_mw(unit: Unit, before: Reading | None, now: Reading) -> float:
    if before is None or (before.online and now.online):
        return 0.0
    lost_mw = before.value - now.value
    return lost_mw if abs(lost_mw) > _NOISE * unit.rating_mw else 0.0
