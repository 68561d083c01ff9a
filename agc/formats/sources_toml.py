"""`[[source]]` and `[sparkplug]`: points that come from a site's own topics or metrics."""

from collections.abc import Sequence
from dataclasses import replace

from agc.formats.points import point_areas
from agc.formats.toml_table import Table
from agc.model.sources import (
    COMMAND_FIELDS,
    FIELDS,
    WHOLE_PAYLOAD,
    Source,
    Sparkplug,
    as_word,
    node_of,
)
from agc.model.system import System

_QUALITIES = ("good", "suspect", "bad")


def read_sources(top: Table, system: System) -> tuple[tuple[Source, ...], Sparkplug | None]:
    tables = top.tables("source")
    areas_of = point_areas(system) if tables else {}
    pairs = [(table, source) for table in tables if (source := _read_source(table, areas_of))]
    _check_points(pairs)
    sources = tuple(source for _, source in pairs)
    nodes = [node_of(source.device) for source in sources if source.device]
    return sources, _read_sparkplug(top, nodes) if nodes or "sparkplug" in top else None


def _read_source(table: Table, areas_of: dict[str, list[str]]) -> Source | None:
    table.allow("point", "area", "topic", "sparkplug", "fields", "scale", "sign", "words", "where")
    if not (point := table.reference("point", areas_of, "point")):
        return None
    areas = areas_of[point]
    area = areas[0]
    if "area" in table:
        area = table.reference("area", areas, f"area with {point} called")
    elif len(areas) > 1:
        table.missing("area", f"say whose {point} it is: {' or '.join(areas[:5])}")

    source = Source(area, point, {}, factor=_read_factor(table), words=_read_words(table))
    known = FIELDS[point.partition("/")[0]]
    if ("topic" in table) == ("sparkplug" in table):
        if not table.has_misspelling():
            table.fault(None, "it needs exactly one origin", "give topic or sparkplug")
        return None
    if "topic" in table:
        where = _leaves(table.table("where"))
        return replace(
            source,
            topic=_check_levels(table, "topic", table.text("topic")),
            fields=_read_fields(table, (*known, "ts")) or {known[0]: WHOLE_PAYLOAD},
            where={path: as_word(value) for path, value in where.items()},
        )
    if "where" in table:
        table.fault("where", "a metric is found by its name alone", "leave where out")
    if not table.raw("fields"):
        table.missing("fields", f'name the metric, as in fields.{known[0]} = "Power"')
    return replace(
        source,
        device=_check_levels(
            table, "sparkplug", table.text("sparkplug"), "GROUP/NODE", "GROUP/NODE/DEVICE"
        ),
        fields=_read_fields(table, known + COMMAND_FIELDS * point.startswith("unit/")),
    )


def _read_fields(table: Table, known: Sequence[str]) -> dict[str, str]:
    fields = table.table("fields")
    fields.allow(*known, what="field")
    return {key: fields.text(key) for key in fields}


def _read_factor(table: Table) -> float:
    if (sign := table.raw("sign")) not in (None, 1, -1) or isinstance(sign, bool):
        table.fault("sign", "sign is neither 1 nor -1", "give the size as scale")
    return (-1 if sign == -1 else 1) * table.number("scale", 1.0, above=0)


def _read_words(table: Table) -> dict[str, str | bool]:
    words = table.table("words")
    return {
        as_word(word): meaning
        if isinstance(meaning := words.raw(word), bool)
        else words.choice(word, _QUALITIES, "bad")
        for word in words
    }


def _leaves(table: Table) -> dict[str, object]:
    """TOML makes nested tables of a dotted key, which is here a path."""
    leaves: dict[str, object] = {}
    for key in table:
        if isinstance(table.raw(key), dict):
            leaves |= {f"{key}.{rest}": value for rest, value in _leaves(table.table(key)).items()}
        else:
            leaves[key] = table.raw(key)
    return leaves


def _check_levels(table: Table, key: str, text: str, *forms: str) -> str:
    levels = text.split("/")
    if "+" in text or "#" in text or not text.isprintable() or len(text) > 1000:
        table.fault(
            key, f"{text[:60]!r} cannot be part of a topic", "give one name, with no + or #"
        )
    elif (
        forms
        and text
        and (len(levels) not in [form.count("/") + 1 for form in forms] or not all(levels))
    ):
        table.fault(key, f'{key} cannot be "{text}"', f"give {' or '.join(forms)}")
    return text


def _check_points(pairs: Sequence[tuple[Table, Source]]) -> None:
    """The sources of one point must make a whole."""
    by_point: dict[tuple[str, str], list[tuple[Table, Source]]] = {}
    for table, source in pairs:
        by_point.setdefault((source.area, source.point), []).append((table, source))
    for (_, point), own in by_point.items():
        (value, *others), given = FIELDS[point.partition("/")[0]], set[str]()
        for table, source in own:
            if twice := given & source.fields.keys():
                table.fault("point", f"{min(twice)} of {point} has another source", "keep one")
            elif bool(source.topic) != bool(own[0][1].topic):
                table.fault("point", f"{point} has both a topic and a metric", "keep to one kind")
            elif "ts" in source.fields and source.fields.keys() <= {"ts", *others}:
                table.fault("fields", f"ts is the time of {value}", f"put it beside {value}")
            given |= source.fields.keys()
        if (
            given
            and value not in given
            and given <= {*FIELDS[point.partition("/")[0]], *COMMAND_FIELDS}
        ):
            own[0][0].fault("fields", f"no source gives {value} of {point}", f"add fields.{value}")


def _read_sparkplug(top: Table, named: Sequence[str]) -> Sparkplug:
    table = top.table("sparkplug")
    table.allow("host_id", "nodes", "quiet_s", "reorder_timeout_s")
    listed = [
        _check_levels(table, "nodes", each or "/", "GROUP/NODE")
        for each in table.texts("nodes") or ()
    ]
    if not (listed or named or table.raw("nodes")):
        table.missing("nodes", 'list the edge nodes, as in nodes = ["plant/gateway"]')
    return Sparkplug(
        _check_levels(table, "host_id", table.text("host_id", "agc"), "one word"),
        tuple(dict.fromkeys([*listed, *named])),
        table.number("quiet_s", Sparkplug.quiet_s, above=0),
        table.number("reorder_timeout_s", Sparkplug.reorder_timeout_s, least=0),
    )
