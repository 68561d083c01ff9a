"""An area's transmission as a pool sees it: a function of its units' outputs and its tie flows.

Columns number the system's units and then its ties, whose flows run from `from_area`.
"""

from typing import NamedTuple

import numpy as np

from agc.model.arrays import Floats, Indices
from agc.model.flow_limits import FlowLimits
from agc.model.losses import LossTerm
from agc.model.system import System


class Boundary(NamedTuple):
    columns: Indices
    """The area's units, then its ties."""
    losses: tuple[LossTerm, ...]
    angle_slopes: Floats
    """Tie by column, in rad/MW: the angle at the tie's meter, less the area's own."""
    limits: FlowLimits | None = None
    limit_names: tuple[str, ...] = ()


def one_bus(system: System, area: str) -> Boundary:
    """For a system with no network. The meter is taken to be halfway along each tie."""
    columns, ties = system.columns_of(area), system.ties_of(area)
    halves = [-tie.sign(area) / (2 * system.stiffness_mw_per_rad(tie)) for tie in ties]
    slopes = np.hstack([np.zeros((len(ties), len(columns) - len(ties))), np.diag(halves)])
    return Boundary(columns, system.loss_terms(area), slopes)
