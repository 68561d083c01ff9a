"""The keys of an `[[area]]` that choose and set its regulator."""

from collections.abc import Sequence
from itertools import pairwise

from agc.formats.assumptions import default_tuning
from agc.formats.toml_table import Table
from agc.model.regulation import Regions, RegulatorKind, Tuning
from agc.model.system import Unit


def read_regulator(area: Table) -> RegulatorKind:
    """Whoever tunes the PI means to use it, unless they say otherwise."""
    implied = RegulatorKind.PI if "pi" in area else RegulatorKind.PREDICTIVE
    kind = area.choice("regulator", RegulatorKind, implied)
    if kind is RegulatorKind.PI and "tightness" in area and "regulator" not in area:
        cause = "tightness is for the predictive regulator, and pi for the other"
        area.fault("tightness", cause, 'choose with regulator = "predictive" or "pi"')
    return kind


def read_tuning(table: Table, units: Sequence[Unit]) -> Tuning:
    table.allow("gain", "integral_s", "filter_s", "hunting_guard")
    return Tuning(
        gain=table.number("gain", default_tuning(units).gain, least=0, most=10),
        integral_s=table.number("integral_s", Tuning.integral_s, least=0.1),
        filter_s=table.number("filter_s", Tuning.filter_s, least=0),
        hunting_guard=table.flag("hunting_guard", Tuning.hunting_guard),
    )


def read_regions(table: Table) -> Regions:
    table.allow("dead_band_mw", "assist_mw", "emergency_mw")
    regions = Regions(
        table.number("dead_band_mw", 0.0, least=0),
        table.optional_number("assist_mw", above=0),
        table.optional_number("emergency_mw", above=0),
    )
    given = [(key, mw) for key, mw in vars(regions).items() if mw is not None]
    for (inner, inner_mw), (outer, outer_mw) in pairwise(given):
        if outer_mw < inner_mw:
            table.fault(outer, f"{outer} is below {inner}", "give them in rising order")
    return regions
