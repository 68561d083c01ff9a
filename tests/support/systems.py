"""Small systems for tests."""

import random

from agc.model.curves import Curve
from agc.model.system import Kind, Unit

ONE_AREA = """
cycle_s = 2

[[area]]
name = "a"
bias_mw_per_tenth_hz = -100
scheduled_interchange_mw = 500
frequency_meters = ["f1", "f2"]

[[tie]]
name = "t"
from = "a"
to = "outside"
limit_mw = 800

[[unit]]
name = "slow"
min_mw = 100
max_mw = 600
ramp_mw_per_min = 6
cost.polynomial = [0, 10, 0.01]

[[unit]]
name = "fast"
kind = "gas"
min_mw = 50
max_mw = 400
ramp_mw_per_min = 60
cost.polynomial = [0, 14, 0.01]
"""
"""At rest with slow at 400 MW and fast at 200 MW, where lambda is 18."""

_AREA = """
[[area]]
name = "{area}"
bias_mw_per_tenth_hz = -20
[[tie]]
name = "{area}-{other}"
from = "{area}"
to = "{other}"
limit_mw = 200
"""
_UNIT = """
[[unit]]
name = "{area}{number}"
area = "{area}"
kind = "gas"
min_mw = 20
max_mw = 200
ramp_mw_per_min = 30
cost.polynomial = [0, 2{number}, 0.02]
"""
FOUR_AREAS = "".join(
    _AREA.format(area=area, other=other)
    + "".join(_UNIT.format(area=area, number=number) for number in range(3))
    for area, other in ("ab", "bc", "cd", "da")
)
"""In a ring, with the units a0, a1, a2, b0 and so on."""

QUIET = """
[scada]
frequency_noise_hz = 0
frequency_step_hz = 0
power_noise_pct = 0
power_step_pct = 0
delay_s = 0
dropout_pct = 0
"""


def batch(ts=None, hz=60.0, tie=500.0, slow=400.0, fast=200.0):
    return {
        "ts": ts,
        "frequency": {"f1": hz},
        "tie": {"t": tie},
        "unit": {"slow": slow, "fast": fast},
    }


def large_plan(system, area, start_ts):
    """Of about 205 kB, and of numbers that hardly compress."""
    rng, periods = random.Random(start_ts), 2000
    units = {
        each.name: {
            "on": [True] * periods,
            "gamma_per_hm3": [rng.uniform(1e-7, 1e-5) for _ in range(periods)],
        }
        for each in system.units_in(area)
    }
    return {"edges_ts": [start_ts + 300 * n for n in range(periods + 1)], "units": units}


def unit(name, min_mw, max_mw, polynomial=None, points=None, kind=Kind.STEAM):
    cost = Curve.through(points) if points else polynomial and Curve.polynomial(polynomial)
    return Unit(name, "main", kind, min_mw, max_mw, 10.0, 10.0, cost)
