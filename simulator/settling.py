"""The outputs at which a plant starts: at rest, on schedule and at least cost."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from agc.dispatch.allocate import Effort, allocate
from agc.dispatch.fleet import Fleet
from agc.model.area_model import AreaModel
from agc.model.arrays import Floats
from agc.model.system import System

_MOST_PASSES, _MOST_RETREATS = 12, 5
_SETTLED_MW = 1e-5
_EFFORT = Effort(most_nodes=2000)


class Survey(NamedTuple):
    """The plant's true losses by area at some outputs, and models of them if it has a network."""

    losses_mw: Floats
    models: Mapping[str, AreaModel]


def settle(
    system: System,
    demands_mw: Floats,
    ties_mw: Floats,
    limits_mw: tuple[Floats, Floats],
    survey: Callable[[Floats], Survey | None],
) -> tuple[Floats, list[str]]:
    """Also gives notes. Each area's losses depend on all outputs, so several passes are made."""
    fleets = [Fleet(system.units_in(area.name), system.objective) for area in system.areas]
    outputs_mw, found = np.zeros(len(system.units)), Survey(np.zeros(len(fleets)), {})
    if system.network:  # The cheapest outputs without it may be more than the network can carry.
        outputs_mw = np.clip(
            system.network.generators.output_mva.real[: len(outputs_mw)], *limits_mw
        )
    before_mw, lossy = (
        outputs_mw,
        system.network or any(system.loss_terms(a.name) for a in system.areas),
    )
    for _ in range(_MOST_PASSES if lossy else 1):
        start_mw, notes = outputs_mw, []
        for index, (area, fleet) in enumerate(zip(system.areas, fleets, strict=True)):
            # In turn, or all the areas would relieve the same overload at once.
            for _ in range(_MOST_RETREATS):
                if (surveyed := survey(outputs_mw)) or not found.models:
                    break
                outputs_mw = (outputs_mw + before_mw) / 2
            found, before_mw, outputs_mw = surveyed or found, outputs_mw, outputs_mw.copy()
            own = np.array([unit.area == area.name for unit in system.units], dtype=bool)
            model = found.models.get(area.name)
            signs = np.array([tie.sign(area.name) for tie in system.ties])
            losses = (
                model.losses
                if model
                else system.losses_in(area.name, (signs * ties_mw)[signs != 0])
            )
            demand_mw = demands_mw[index] + found.losses_mw[index]
            if losses:
                demand_mw -= losses.at(before_mw[own])[0]
            own_limits_mw = limits_mw[0][own], limits_mw[1][own]
            problem = fleet.problem(demand_mw, own_limits_mw, losses, area.spinning_reserve_mw)
            problem = problem._replace(flow_limits=model.limits if model else None)
            outputs_mw[own], _, short_mw, *_ = allocate(fleet, problem, _EFFORT)
            if abs(short_mw) > 1e-6:
                way = "more" if short_mw > 0 else "less"
                notes.append(
                    f"area {area.name} starts with a demand {abs(short_mw):.4g} MW {way} "
                    "than its units can give"
                )
        if np.abs(outputs_mw - start_mw).max() < _SETTLED_MW:
            break
    return outputs_mw, notes
