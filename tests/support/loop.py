"""A closed loop whose daemons can be ordered, killed, restarted and cut off from each other."""

import numpy as np

from agc.wire.notes import decode_note, note_message
from agc.wire.topics import Topics
from simulator.simulation import Simulation
from simulator.study import Station
from tests.support.systems import QUIET

STILL = "load.random_pct = 0\nall_units.dead_band_hz = 0\n"


def event(at_s, kind, keys):
    return f'[[event]]\nat_s = {at_s}\nkind = "{kind}"\n{keys}\n'


def still(loads_mw, rest=""):
    levels = ", ".join(f"{area} = {mw}" for area, mw in loads_mw.items())
    return f"{STILL}load.mw = {{ {levels} }}\n{QUIET}{rest}"


class Loop:
    def __init__(self, system, scenario, per_area=False):
        self.simulation, self.names = Simulation(system, scenario), [a.name for a in system.areas]
        self.plant = self.simulation.plant
        groups = [[name] for name in self.names] if per_area else [self.names]
        self.stations = {group[0]: Station(self.simulation, group) for group in groups}
        self.delays = lambda letter: [0]
        """The cycles after which each copy of a note arrives."""
        self.stuck = ()
        """The units that take no notice of their setpoints."""
        self.history, self._in_transit, self._retained = [], [], {}

    @property
    def now(self):
        return self.history[-1]

    def obey(self, area, command):
        (self.stations.get(area) or self.stations[self.names[0]]).centre.obey(area, command)

    def restart(self, area):
        station = self.stations[area] = Station(self.simulation, [area])
        for letter in self._retained.values():
            station.centre.desk.post(letter, retained=True)

    def until(self, seconds):
        while not self.history or self.plant.elapsed_s < seconds:
            if self.history:
                self.simulation.advance()
            stuck = [self.plant.unit_index[name] for name in self.stuck]
            targets_mw = self.plant.machines.target_mw[stuck]
            self.history.append({d.area: d for s in self.stations.values() for d in s.cycle()})
            self.plant.machines.target_mw[stuck] = targets_mw
            self._deliver(len(self.history))
        return self.now

    def trace(self, area, key):
        return np.array([getattr(cycle[area], key) for cycle in self.history if area in cycle])

    def schedule_sums_mw(self):
        whole = [cycle for cycle in self.history if len(cycle) == len(self.names)]
        return np.array(
            [sum(d.scheduled_interchange_mw for d in cycle.values()) for cycle in whole]
        )

    def cost_per_h(self):
        return sum(
            u.cost(mw)
            for u, mw in zip(self.plant.system.units, self.plant.machines.output_mw, strict=True)
        )

    def _deliver(self, cycle):
        for station in self.stations.values():
            for letter in station.centre.desk.outbox:
                letter = letter._replace(note=decode_note(note_message(letter, Topics()).payload))
                self._retained[letter[:2]] = letter
                self._in_transit += [(cycle + delay, letter) for delay in self.delays(letter)]
        for due, letter in self._in_transit:
            if due == cycle and letter.receiver in self.stations:
                self.stations[letter.receiver].centre.desk.post(letter)
        self._in_transit = [each for each in self._in_transit if each[0] > cycle]


def alarms(decision):
    """Without the reserve monitor's: few of these small systems could lose their largest unit."""
    return {(alarm.code, alarm.subject) for alarm in decision.alarms if alarm.code != "reserve_low"}
