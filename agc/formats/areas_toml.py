"""The `[[area]]` and `[[tie]]` tables of a system file."""

import math
from collections.abc import Iterator, Sequence

from agc.errors import Findings, listing
from agc.formats.assumptions import estimated_bias
from agc.formats.interchange_toml import read_ends
from agc.formats.losses_toml import read_losses
from agc.formats.regulation_toml import read_regions, read_regulator, read_tuning
from agc.formats.scoring_toml import read_scoring
from agc.formats.toml_table import Table
from agc.model.system import OUTSIDE, Area, Mode, System, Tie, Unit

_BASE_MVA = 100.0


def read_area(table: Table, units: Sequence[Unit], ties: Sequence[Tie], findings: Findings) -> Area:
    table.allow(
        "name", "bias_mw_per_tenth_hz", "scheduled_interchange_mw", "mode", "frequency_meters",
        "setpoints", "spinning_reserve_mw", "pi", "case_areas", "losses", "payback_mw",
        "netting_mw", "remote", "scoring", "regulator", "tightness", "regions", "contingency_mw",
        "suspend_after_s", "monitoring",
    )  # fmt: skip
    name = table.name()
    if name == OUTSIDE:
        table.fault("name", "the name is reserved for unmodelled neighbours", "choose another")
    own_units = [unit for unit in units if unit.area == name]
    if table.flag("remote", False):
        return Area(name, 0.0, table.number("scheduled_interchange_mw", 0.0), remote=True)
    # A unit whose own area is at fault may well belong here.
    if name and units and all(u.area for u in units) and not any(u.rating_mw for u in own_units):
        table.fault(
            None,
            "it has no unit with any capacity",
            f'give a unit area = "{name}", or set remote = true',
        )

    bias = table.optional_number("bias_mw_per_tenth_hz")
    if bias is not None and bias >= 0:
        remedy = f"bias is negative, as in {-bias or -10:g}"
        table.fault("bias_mw_per_tenth_hz", f"bias_mw_per_tenth_hz is {bias:g}", remedy)
    mode = table.choice("mode", Mode, Mode.TIE_LINE_BIAS)
    ends = {end for tie in ties for end in (tie.from_area, tie.to_area)}
    if mode is Mode.FLAT_TIE_LINE and not ends & {name, ""}:
        table.fault("mode", "flat_tie_line has no tie to hold", "add a [[tie]] or change the mode")

    own_ties = [tie for tie in ties if tie.sign(name)]
    losses = None
    if "losses" in table:
        losses = read_losses(table.table("losses"), own_units, findings, len(own_ties))
    interchange_mw = {key: table.number(key, 0.0, least=0) for key in ("payback_mw", "netting_mw")}
    for key, mw in interchange_mw.items():
        if mw and (mode is Mode.FLAT_FREQUENCY or not own_ties):
            table.fault(key, "this area does not control its interchange", f"remove {key}")

    return Area(
        name=name,
        bias_mw_per_tenth_hz=bias or estimated_bias(name, own_units, findings),
        scheduled_interchange_mw=table.number("scheduled_interchange_mw", 0.0),
        mode=mode,
        losses=losses,
        scoring=read_scoring(table.table("scoring")),
        payback_mw=interchange_mw["payback_mw"],
        netting_mw=interchange_mw["netting_mw"],
        spinning_reserve_mw=table.number("spinning_reserve_mw", 0.0, least=0),
        frequency_meters=_read_meters(table, "frequency_meters", Area.frequency_meters),
        batch_setpoints=table.choice("setpoints", ("per_unit", "batch"), "per_unit") == "batch",
        regulator=read_regulator(table),
        tightness=table.number("tightness", Area.tightness, least=0, most=1),
        tuning=read_tuning(table.table("pi"), own_units),
        regions=read_regions(table.table("regions")),
        contingency_mw=table.optional_number("contingency_mw", least=0),
        suspend_after_s=table.number("suspend_after_s", Area.suspend_after_s, above=0),
        monitoring=table.flag("monitoring", False),
    )


def _read_meters(table: Table, key: str, default: tuple[str, ...]) -> tuple[str, ...]:
    if key not in table:
        return default
    meters = table.raw(key)
    if not (isinstance(meters, list) and meters and all(isinstance(m, str) for m in meters)):
        table.fault(key, f"{key} is not a list of names", 'give at least one, as in ["f1"]')
        return ()
    for meter in meters:
        table.check_name(key, meter)
    if len(set(meters)) < len(meters):
        table.fault(key, "a meter is listed twice", "list each once")
    return tuple(meters)


def read_tie(table: Table, areas: Sequence[str], *, on_network: bool) -> Tie:
    table.allow(
        "name", "from", "to", "limit_mw", "branches", "x_pu", "r_pu", "backup_meters", "steady"
    )
    for key in ("x_pu", "r_pu"):
        if on_network and key in table:
            table.fault(key, "the network gives each tie's impedance", f"remove {key}")
    x_pu = table.optional_number("x_pu", least=1e-6)
    return Tie(
        table.name(),
        *read_ends(table, areas),
        limit_mw=table.optional_number("limit_mw", above=0),
        stiffness_mw_per_rad=x_pu and _BASE_MVA / x_pu,
        loss_per_mw=table.number("r_pu", 0.0, least=0) / _BASE_MVA,
        backup_meters=_read_meters(table, "backup_meters", ()),
        steady=table.flag("steady", False),
    )


def interchange_notes(system: System) -> Iterator[str]:
    groups = system.tied_groups()
    for group in groups:
        members = [area for area in system.areas if area.name in group]
        total_mw = sum(area.scheduled_interchange_mw for area in members)
        if OUTSIDE not in group and abs(total_mw) > 1e-6 and not any(a.remote for a in members):
            yield (
                f"the scheduled interchange of {listing(sorted(group))} sums to {total_mw:g} MW "
                "with no tie to carry it away: frequency will settle off nominal"
            )
    looped = len(system.ties) > len(system.areas) + 1 - len(groups)
    guessed = [tie.name for tie in system.ties if tie.stiffness_mw_per_rad is None]
    if system.economic and looped and guessed:
        yield f"no x_pu for {listing(guessed)}: assuming that flows divide as the ties' limits do"
    if system.economic and not any(system.neighbours_of(area.name) for area in system.areas):
        yield "no tie joins two areas, so there is no economic interchange"
    limits_mw = {
        area.name: sum(tie.limit_mw or math.inf for tie in system.ties_of(area.name))
        for area in system.areas
        if not area.remote
    }
    if large := [
        each.name
        for each in system.transactions
        if abs(each.mw)
        > min(limits_mw.get(end, math.inf) for end in (each.from_area, each.to_area))
    ]:
        yield f"these transactions are more than an area's ties can carry: {listing(large)}"
