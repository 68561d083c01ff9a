"""How far each setpoint can go in one cycle, given ramps, limits and forbidden zones."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats
from agc.model.zones import EDGE_MW, Zone, stretch_around_mw, zone_at

SLOWEST_RAMP_IN = 0.1
"""The share of its ramp at which a unit rises to its minimum even if no other can give way."""


class Reach(NamedTuple):
    """The lowest and highest setpoint that each unit can be given in this cycle."""

    floor_mw: Floats
    ceiling_mw: Floats


def reach(
    last_mw: Floats,
    base_mw: Floats,
    limits_mw: tuple[Floats, Floats],
    zones: Mapping[int, Sequence[Zone]],
    ramp_mw: Floats,
    request_mw: float,
) -> Reach:
    """A unit that is outside its limits, or crossing a zone, has no choice: floor is ceiling."""
    low_mw, high_mw = limits_mw[0].copy(), limits_mw[1].copy()
    starting = last_mw < low_mw - ramp_mw
    for unit, own in zones.items():
        bottom_mw, top_mw = _permitted_mw(own, last_mw[unit], base_mw[unit])
        low_mw[unit] = min(max(low_mw[unit], bottom_mw), top_mw)
        high_mw[unit] = min(max(high_mw[unit], bottom_mw), top_mw)
        starting[unit] &= bottom_mw < top_mw
    floor_mw = np.clip(low_mw, last_mw - ramp_mw, last_mw + ramp_mw)
    ceiling_mw = np.clip(high_mw, last_mw - ramp_mw, last_mw + ramp_mw)

    # A unit that is starting up rises only as fast as the others can make room for it.
    if rise_mw := float(ramp_mw[starting].sum()):
        room_mw = request_mw + float((last_mw - floor_mw)[~starting].sum())
        share = min(max(room_mw / rise_mw, SLOWEST_RAMP_IN), 1.0)
        paced_mw = np.minimum(last_mw + share * ramp_mw, floor_mw)
        floor_mw[starting] = ceiling_mw[starting] = paced_mw[starting]
    return Reach(floor_mw, ceiling_mw)


def _permitted_mw(zones: Sequence[Zone], last_mw: float, base_mw: float) -> Zone:
    """The stretch between zones that the unit is on or, if it is crossing one, the far edge."""
    rising = base_mw > last_mw
    ahead_mw = last_mw + (3 if rising else -3) * EDGE_MW
    zone = zone_at(zones, last_mw) or (
        abs(base_mw - last_mw) > 3 * EDGE_MW and zone_at(zones, ahead_mw)
    )
    if not zone:
        return stretch_around_mw(zones, last_mw)
    edge_mw = min(zone[1], base_mw) if rising else max(zone[0], base_mw)
    return edge_mw, edge_mw
