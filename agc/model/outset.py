"""All that a rolling plan is made from."""

from collections.abc import Mapping
from typing import NamedTuple

from agc.model.arrays import Floats
from agc.model.plan import Forecast, Steps
from agc.model.system import System


class Outset(NamedTuple):
    system: System
    """With the prices, limits, states, charges and volumes of now as its initial ones."""
    forecast: Forecast
    edges_ts: Floats
    released: Mapping[str, Steps]
    """By reservoir, in m3/s."""
    changes_ts: Mapping[str, float]
    """By unit, the starts and stops that plants have already been told of."""
