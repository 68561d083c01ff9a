"""An area's network as its dispatch sees it."""

from collections.abc import Mapping
from dataclasses import dataclass

from agc.model.arrays import Floats
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossFormula


@dataclass(frozen=True, eq=False)
class AreaModel:
    """Exact in value and slope at the outputs that were solved for."""

    losses: LossFormula
    limits: FlowLimits | None
    losses_mw: float
    penalty_factors: Floats
    loadings: Mapping[str, float]
    """Of its own branches in `limits`, as a share of their ratings."""
