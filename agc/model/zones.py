"""Forbidden zones: open intervals of output in which a unit may not rest."""

from collections.abc import Sequence

Zone = tuple[float, float]

EDGE_MW = 1e-7
"""An output this near a zone's edge is on the edge."""


def zone_at(zones: Sequence[Zone], mw: float) -> Zone | None:
    return next((zone for zone in zones if zone[0] + EDGE_MW < mw < zone[1] - EDGE_MW), None)


def permitted_limits_mw(zones: Sequence[Zone], low_mw: float, high_mw: float) -> Zone:
    """Limits drawn in to lie outside zones. If that leaves nothing, the end nearest a way out."""
    under, over = zone_at(zones, low_mw), zone_at(zones, high_mw)
    if under and under == over:
        mw = low_mw if low_mw - under[0] < under[1] - high_mw else high_mw
        return mw, mw
    return min(under[1], high_mw) if under else low_mw, max(over[0], low_mw) if over else high_mw


def nearest_permitted_mw(zones: Sequence[Zone], mw: float) -> float:
    """The output itself or, if it lies in a zone, the nearer edge."""
    zone = zone_at(zones, mw)
    return min(zone, key=lambda edge_mw: abs(edge_mw - mw)) if zone else mw


def stretch_around_mw(zones: Sequence[Zone], mw: float) -> Zone:
    """How far a unit at a permitted output can move each way without entering a zone."""
    below = [high for _, high in zones if high - EDGE_MW <= mw]
    above = [low for low, _ in zones if low + EDGE_MW >= mw]
    return max(below, default=float("-inf")), min(above, default=float("inf"))
