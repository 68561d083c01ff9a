"""Points as a system file names them, and `[point_stale_s]`, their own age limits."""

from collections.abc import Iterator

from agc.formats.toml_table import Table
from agc.model.system import OUTSIDE, System


def read_point_stale_s(top: Table, system: System) -> dict[str, float]:
    if "point_stale_s" not in top:
        return {}
    table, paths = top.table("point_stale_s"), dict(_points(system))
    if any(path not in paths for path in table):
        table.allow(*paths, what="point")
    return {path: table.number(path, above=0) for path in table if path in paths}


def point_areas(system: System) -> dict[str, list[str]]:
    """By KIND/NAME, the areas that have such a point."""
    areas: dict[str, list[str]] = {}
    for path, area in _points(system):
        if area != OUTSIDE and area not in areas.get(path, ()):
            areas.setdefault(path, []).append(area)
    return areas


def _points(system: System) -> Iterator[tuple[str, str]]:
    for area in system.areas:
        yield from ((f"frequency/{meter}", area.name) for meter in area.frequency_meters)
    for tie in system.ties:
        yield from ((f"tie/{m}", end) for m in tie.meters for end in (tie.from_area, tie.to_area))
    for each in system.transfers:
        path = f"{'tie' if each.pseudo_tie else 'schedule'}/{each.name}"
        yield from ((path, each.from_area), (path, each.to_area))
    yield from ((f"unit/{unit.name}", unit.area) for unit in system.units)
    lakes = (each for each in system.reservoirs if not each.is_budget)
    yield from ((f"reservoir/{each.name}", each.area) for each in lakes)
    if network := system.network:
        areas, branches = network.buses.area.tolist(), network.branches
        yield from zip((f"bus/{name}" for name in network.buses.names), areas, strict=True)
        for name, *ends in zip(branches.names, branches.start, branches.end, strict=True):
            yield from ((f"branch/{name}", areas[end]) for end in ends)
