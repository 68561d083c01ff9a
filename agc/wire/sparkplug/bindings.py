"""Which metric is which field of which point, and so readings in and commands out."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from agc.control.points import PointTable
from agc.control.scan import Point, Quality, Reading
from agc.model.sources import COMMAND_FIELDS, FIELDS, Source, node_of
from agc.wire.mapping import point_of, translate
from agc.wire.no_value import is_null_or_nan
from agc.wire.sparkplug.codec import DataType, Metric
from agc.wire.sparkplug.node import Node
from agc.wire.telemetry import decode_point

Bindings = dict[tuple[str, Point], list[Source]]
"""By area and point."""


class Lack(NamedTuple):
    why: str
    at_once: bool
    """Whether the last reading is known to be wrong, and not just in doubt."""


def bind(
    sources: Sequence[Source], nodes: Mapping[str, Node], tables: Mapping[str, PointTable]
) -> Bindings:
    """The system file's, and for other points any metric called AREA/KIND/NAME/FIELD."""
    bindings: Bindings = {}
    filed = {(source.area, source.point) for source in sources}
    named = (each for each in _named(nodes, tables) if (each.area, each.point) not in filed)
    for source in (*sources, *named):
        if source.device and source.area in tables and point_of(source) in tables[source.area]:
            bindings.setdefault((source.area, point_of(source)), []).append(source)
    return bindings


def _named(nodes: Mapping[str, Node], areas: Collection[str]) -> Iterator[Source]:
    for name, node in nodes.items():
        for device, metric in node.metrics():
            match metric.split("/"):
                case [area, kind, point, key] if area in areas and kind in FIELDS:
                    if key in FIELDS[kind] or (kind == "unit" and key in COMMAND_FIELDS):
                        place = f"{name}/{device}" if device else name
                        yield Source(area, f"{kind}/{point}", {key: metric}, device=place)


def read(
    point: Point, sources: Sequence[Source], nodes: Mapping[str, Node]
) -> tuple[Reading, float] | Lack:
    """With its delay. Raises `BadPayload` for a value that makes no sense.

    If the metric of the point's value is null or NaN, the reading is one with no value.
    """
    metrics: dict[str, tuple[Source, Metric]] = {}
    delay_s = -math.inf
    for source in sources:
        for key, name in source.fields.items():
            if isinstance(found := _find(source, name, nodes), Lack):
                return found
            if key in metrics:
                return Lack(f"two Sparkplug metrics are called {name}", at_once=True)
            metrics[key] = (source, found)
        delay_s = max(delay_s, nodes[node_of(source.device or "")].delay_s)
    measured = {key: each for key, each in metrics.items() if key not in COMMAND_FIELDS}

    value_key = FIELDS[point.measures][0]
    if value_key in measured and is_null_or_nan(measured[value_key][1].value):
        return Reading(math.nan, quality=Quality.BAD), delay_s
    fields = {
        key: translate(source, key, metric.value) for key, (source, metric) in measured.items()
    }
    reading = decode_point(point, fields)
    if any(metric.quality is not Quality.GOOD for _, metric in measured.values()):
        reading = reading._replace(quality=Quality.BAD)
    return reading, delay_s


def writes(
    sources: Sequence[Source], nodes: Mapping[str, Node], values: Mapping[str, float]
) -> Iterator[tuple[str, Metric, float]]:
    """The device, metric and value of each of `COMMAND_FIELDS` that a unit takes."""
    for source in sources:
        for key, name in source.fields.items():
            if key in values and not isinstance(metric := _find(source, name, nodes), Lack):
                value = values[key] / (source.factor_of(key) or 1.0)
                in_ms = key == "expires" and metric.datatype == DataType.DATE_TIME
                yield source.device or "", metric, 1000 * value if in_ms else value


def _find(source: Source, name: str, nodes: Mapping[str, Node]) -> Metric | Lack:
    place = source.device or ""
    node, device = nodes[node_of(place)], place[len(node_of(place)) + 1 :]
    if node.has_lost(device):
        return Lack(f"Sparkplug's {node_of(place) if node.dead else place} has died", at_once=True)
    if node.doubt:
        return Lack(f"Sparkplug's {node_of(place)} {node.doubt}", at_once=False)
    return node.metric(device, name) or Lack(f"Sparkplug's {place} has no {name}", at_once=False)
