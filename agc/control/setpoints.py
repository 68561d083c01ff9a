"""One cycle's move from the last setpoints toward the economic base points."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats
from agc.model.zones import EDGE_MW, Zone, stretch_around_mw, zone_at

HAND_BACK_S = 30.0
"""Time constant of trades between units. They answer at different speeds, so a trade that
starts or ends abruptly shows up in ACE."""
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


def next_setpoints_mw(
    last_mw: Floats, base_mw: Floats, within: Reach, request_mw: float, step_s: float
) -> Floats:
    """Setpoints whose sum has moved by `request_mw`, or by as much of it as is within reach.

    Balance comes first and economy second: what the units that should move cannot do in time,
    the others do for them, and hand back later.
    """
    floor_mw, ceiling_mw = within
    start_mw = np.clip(last_mw, floor_mw, ceiling_mw)
    net_mw = request_mw - float((start_mw - last_mw).sum())
    toward_mw = np.clip(base_mw, floor_mw, ceiling_mw) - start_mw
    ups_mw, downs_mw = np.maximum(toward_mw, 0.0), np.maximum(-toward_mw, 0.0)
    raise_mw, lower_mw = max(net_mw, 0.0), max(-net_mw, 0.0)
    gap_mw = base_mw - start_mw
    misplaced_mw = float(np.abs(gap_mw).sum() - abs(gap_mw.sum())) / 2
    trade_mw = min(
        float(ups_mw.sum()) - raise_mw,
        float(downs_mw.sum()) - lower_mw,
        misplaced_mw * step_s / HAND_BACK_S,
    )
    trade_mw = max(trade_mw, 0.0)

    moves_mw = _share(raise_mw + trade_mw, ups_mw, ceiling_mw - start_mw)
    moves_mw -= _share(lower_mw + trade_mw, downs_mw, start_mw - floor_mw)
    return np.clip(start_mw + moves_mw, floor_mw, ceiling_mw)


def _share(amount_mw: float, preferred_mw: Floats, room_mw: Floats) -> Floats:
    """Take the amount from the preferred moves, then from the rest of the room, in proportion."""
    moves_mw = np.zeros_like(room_mw)
    for offer_mw in (preferred_mw, room_mw - preferred_mw):
        offered_mw = float(offer_mw.sum())
        if amount_mw > 0 and offered_mw > 0:
            moves_mw += offer_mw * min(amount_mw / offered_mw, 1.0)
            amount_mw -= offered_mw
    return moves_mw
