"""The area of `ONE_AREA` on a test bench."""

import json
import math

from agc.control.centre import ControlCentre
from agc.control.points import Instant, PointTable
from agc.control.scan import Measures, Point, Quality, Reading
from agc.wire.commands import decode_command
from tests.support.systems import ONE_AREA

BAD = Reading(60.0, quality=Quality.BAD)
UNITS = ("slow", "fast")


def point(name):
    if name in UNITS:
        return Point(Measures.UNIT, name)
    return Point(Measures.FREQUENCY if name[0] == "f" else Measures.TIE, name)


def with_keys(text, keys):
    """More keys for the area."""
    return text.replace("frequency_meters", f"{keys}\nfrequency_meters")


PI = with_keys(ONE_AREA, 'regulator = "pi"')
REGULATORS = {"predictive": ONE_AREA, "pi": PI}


def command(op, **fields):
    return decode_command(json.loads(json.dumps({"id": 1, "op": op, **fields})))


def total_mw(decision):
    return sum(decision.setpoints_mw.values())


class Rig:
    """An open loop: readings stay as last given, and None stops one from being sent."""

    def __init__(self, system):
        self.table, self.centre = PointTable(system, "a"), ControlCentre(system, ["a"])
        self.readings = {"f1": 60.0, "t": 500.0, "slow": 400.0, "fast": 200.0}
        self.ts = 0.0

    def order(self, op, **fields):
        self.centre.obey("a", command(op, **fields))

    def step(self, cycles=1, after_s=2, connected=True, confirmed=True, **changes):
        self.readings |= changes
        for _ in range(cycles):
            decision = self._cycle(self.readings, after_s, connected, confirmed)
        return decision

    def _cycle(self, readings, after_s, connected, confirmed):
        self.ts += after_s
        now = Instant(self.ts, self.ts)
        for name, given in readings.items():
            if given is not None:
                reading = given._replace() if isinstance(given, Reading) else Reading(given)
                self.table.update(point(name), reading, now)
        scan = self.table.freeze(now, connected=connected, confirmed=confirmed)
        return self.centre.step({"a": scan})["a"]


class Bench(Rig):
    """The simplest closed loop: units that lag, and a tie to an endless grid.

    A reading is true unless it is given: as in `Rig`, or as a function of the true value.
    """

    def __init__(self, system, **outputs_mw):
        super().__init__(system)
        self.outputs_mw = {"slow": 400.0, "fast": 200.0} | outputs_mw
        self.targets_mw, self.load_mw = dict(self.outputs_mw), sum(self.outputs_mw.values()) - 500
        self.lags_s = {unit.name: unit.response_s for unit in system.units}
        self.readings, self.deaf, self.history = (
            dict.fromkeys([*self.readings, "f2"], true),
            set(),
            [],
        )

    @property
    def tie_mw(self):
        return sum(self.outputs_mw.values()) - self.load_mw

    def trip(self, unit, says_so=True):
        self.deaf.add(unit)
        self.outputs_mw[unit] = self.targets_mw[unit] = 0.0
        self.readings[unit] = Reading(0.0, online=not says_so)

    def _cycle(self, readings, after_s, connected, confirmed):
        for unit, mw in self.outputs_mw.items():
            closing = -math.expm1(-after_s / self.lags_s[unit])
            self.outputs_mw[unit] += closing * (self.targets_mw[unit] - mw)
        values = {"f": 60.0, "t": self.tie_mw}
        readings = {
            name: given(self.outputs_mw.get(name, values.get(name[0])))
            if callable(given)
            else given
            for name, given in readings.items()
        }
        decision = super()._cycle(readings, after_s, connected, confirmed)
        self.targets_mw |= {u: mw for u, mw in decision.setpoints_mw.items() if u not in self.deaf}
        self.history.append((self.tie_mw, decision))
        return decision

    def worst_error_mw(self, cycles):
        """Of the real tie from 500 MW, in that many of the last cycles."""
        return max(abs(tie_mw - 500) for tie_mw, _ in self.history[-cycles:])


def true(value):
    return value
