"""Small systems for tests."""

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


def unit(name, min_mw, max_mw, polynomial=None, points=None, kind=Kind.STEAM):
    cost = Curve.through(points) if points else polynomial and Curve.polynomial(polynomial)
    return Unit(name, "main", kind, min_mw, max_mw, 10.0, 10.0, cost)
