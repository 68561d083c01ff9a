"""One cycle's move from the last setpoints toward the economic base points."""

import numpy as np

from agc.model.arrays import Floats

HAND_BACK_S = 30.0
"""Time constant of trades between units. They answer at different speeds, so a trade that
starts or ends abruptly shows up in ACE."""


def next_setpoints_mw(
    last_mw: Floats,
    base_mw: Floats,
    low_mw: Floats,
    high_mw: Floats,
    ramp_mw: Floats,
    step_s: float,
) -> Floats:
    """Setpoints whose sum is that of the base points, or as near as one cycle's ramps allow.

    Balance comes first and economy second: what the units that should move cannot do in time,
    the others do for them, and hand back later.
    """
    # A unit outside its limits has one choice, which is to head for them at full ramp.
    floor_mw = np.clip(low_mw, last_mw - ramp_mw, last_mw + ramp_mw)
    ceiling_mw = np.clip(high_mw, last_mw - ramp_mw, last_mw + ramp_mw)
    start_mw = np.clip(last_mw, floor_mw, ceiling_mw)

    gap_mw = base_mw - start_mw
    net_mw = float(gap_mw.sum())
    toward_mw = np.clip(base_mw, floor_mw, ceiling_mw) - start_mw
    ups_mw, downs_mw = np.maximum(toward_mw, 0.0), np.maximum(-toward_mw, 0.0)
    raise_mw, lower_mw = max(net_mw, 0.0), max(-net_mw, 0.0)
    misplaced_mw = (float(np.abs(gap_mw).sum()) - abs(net_mw)) / 2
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
