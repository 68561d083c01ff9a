"""A site's own JSON, as readings."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

from agc.control.points import OF_UNKNOWN_AGE, Rejection
from agc.control.scan import Measures, Point, Reading
from agc.model.sources import FIELDS, WHOLE_PAYLOAD, Source, as_word
from agc.wire.no_value import check_has_value
from agc.wire.payloads import BadPayload, decode, number
from agc.wire.telemetry import decode_point
from agc.wire.topics import Message

_ABSENT = object()
_LONGEST_WORD, _MOST_SHOWN = 64, 8


def point_of(source: Source) -> Point:
    kind, _, name = source.point.partition("/")
    return Point(Measures(kind), name)


def translate(source: Source, key: str, value: object) -> object:
    """From the site's units or words to ours. A null stays one."""
    if value is None or key == "ts":
        return value
    if (factor := source.factor_of(key)) is not None:
        return factor * number(value, key)
    if isinstance(value, dict | list):
        raise BadPayload("bad_field", f"{key} is not a single value")
    word = as_word(value)[:_LONGEST_WORD]
    meaning = source.words.get(word, word)
    # One word may stand for a quality in one field, and be itself in another.
    return (
        word if word in source.words and isinstance(meaning, str) != (key == "quality") else meaning
    )


class Mapper:
    """A reading is made when a point's value comes, with the last that was heard of the rest.

    A quality that is not good does not wait for a value: it makes a bad reading by itself.
    """

    def __init__(self, sources: Sequence[Source], areas: Collection[str]) -> None:
        self._sources: dict[str, list[Source]] = {}
        self._heard: dict[tuple[str, str], dict[str, object]] = {}
        self._origins = {
            (each.area, each.point, key): f"on {each.topic}"
            + f" at {path}" * (path != WHOLE_PAYLOAD)
            for each in sources
            for key, path in each.fields.items()
        }
        for source in sources:
            if source.topic and source.area in areas:
                self._sources.setdefault(source.topic, []).append(source)
                heard = self._heard.setdefault((source.area, source.point), {})
                heard |= dict.fromkeys(source.fields, _ABSENT)

    @property
    def topics(self) -> Collection[str]:
        return self._sources.keys()

    def take_over(self, old: "Mapper") -> None:
        """What was sent only on change may not be sent again."""
        for topic, sources in self._sources.items():
            for source in (each for each in sources if each in old._sources.get(topic, ())):
                point = source.area, source.point
                self._heard[point] |= {key: old._heard[point][key] for key in source.fields}

    def readings(self, message: Message) -> Iterator[tuple[str, Point, Reading | Rejection]]:
        """With the area of each. Raises `BadPayload` for a fault that belongs to no one point."""
        body = _body(message.payload)
        for source in self._sources[message.topic]:
            try:
                if self._is_about(source, body) and (
                    reading := self._hear(source, body, retained=message.retain)
                ):
                    yield source.area, point_of(source), reading
            except BadPayload as error:
                yield source.area, point_of(source), error.rejection

    def _is_about(self, source: Source, body: Any) -> bool:
        for path, word in source.where.items():
            if (found := _at(body, path)) is _ABSENT and self._is_unheard(source):
                raise _lacking(source, path, body)
            if as_word(found) != word:
                return False
        return True

    def _is_unheard(self, source: Source) -> bool:
        """Until then, a path that is missing is more likely misspelt than left out by exception."""
        heard = self._heard[source.area, source.point]
        return any(heard[key] is _ABSENT for key in source.fields)

    def _hear(self, source: Source, body: Any, *, retained: bool) -> Reading | None:
        point = point_of(source)
        value_key = FIELDS[point.measures][0]
        heard = self._heard[source.area, source.point]
        found = _fields_in(body, source, value_key)
        if not found.keys() - {"ts"}:
            raise _lacking(source, next(iter(source.fields.values())), body)
        translated, fault = _translate_all(source, found)
        # What cannot be read must not leave the old in force.
        heard |= dict.fromkeys(found, _ABSENT) | translated

        try:
            check_has_value(found | translated, value_key)
        except BadPayload as no_value:
            return _without_value(source, no_value, retained=retained)
        if fault:
            raise fault
        if value_key not in found:
            if value_key in source.fields and heard[value_key] is _ABSENT:
                raise _lacking(source, source.fields[value_key], body)
            return None
        if "ts" in heard and found.get("ts") is None:
            raise BadPayload("bad_timestamp", f"the payload has no {source.fields['ts']}")
        if retained and "ts" not in heard and point.measures is not Measures.BRANCH:
            raise _of_unknown_age()
        if lacking := [key for key, each in heard.items() if each is _ABSENT]:
            origin = self._origins[source.area, source.point, lacking[0]]
            raise BadPayload("no_value", f"its {lacking[0]} has yet to be heard, {origin}")
        return decode_point(point, heard)


def _fields_in(body: Any, source: Source, value_key: str) -> dict[str, object]:
    """Those of the source's fields that the payload holds, as the site wrote them."""
    found = {}
    for key, path in source.fields.items():
        # A null in place of the object that holds the value is a null value. The same must not
        # hold for a quality or a status, whose null stands for the default, good or online.
        value = _at(body, path, under_null=None if key == value_key else _ABSENT)
        if value is not _ABSENT:
            found[key] = value
    return found


def _translate_all(
    source: Source, found: dict[str, object]
) -> tuple[dict[str, object], BadPayload | None]:
    """The fields that can be read, and the fault of the first that cannot."""
    translated = {}
    fault = None
    for key, value in found.items():
        try:
            translated[key] = translate(source, key, value)
        except BadPayload as error:
            fault = fault or error
    return translated, fault


def _without_value(source: Source, no_value: BadPayload, *, retained: bool) -> Reading | None:
    """The outcome of a message that says that its point has no value."""
    measures = point_of(source).measures
    reading = no_value.rejection.bad_reading
    is_untimed = reading is None or reading.ts is None
    may_be_old = retained and is_untimed and measures is not Measures.BRANCH
    if FIELDS[measures][0] not in source.fields:
        # A quality on a topic of its own never has a value beside it, so nothing is dropped.
        return None if may_be_old else reading
    raise _of_unknown_age() if may_be_old else no_value


def _of_unknown_age() -> BadPayload:
    return BadPayload(*OF_UNKNOWN_AGE)


def _lacking(source: Source, path: str, body: Any) -> BadPayload:
    paths = (each[:_LONGEST_WORD] for each in islice(_paths(body), _MOST_SHOWN))
    return BadPayload("no_value", f"{source.topic} has no {path}; it has {', '.join(paths)}")


def _paths(body: Any, start: str = "") -> Iterator[str]:
    if not isinstance(body, dict | list) or not body:
        yield start[1:] or "a bare value"
        return
    for key, value in body.items() if isinstance(body, dict) else enumerate(body):
        yield from _paths(value, f"{start}.{key}")


def _body(payload: bytes) -> Any:
    """A short word, such as ON, may come without JSON's quotes."""
    try:
        return decode(payload)
    except BadPayload as error:
        if error.rejection.cause == "not_json" and len(payload) <= _LONGEST_WORD:
            with contextlib.suppress(UnicodeError):
                return payload.decode()
        raise


def _at(body: Any, path: str, under_null: object = _ABSENT) -> Any:
    """Keys and list positions, with dots between. A key may itself hold dots.

    `under_null` is the answer if a null is met before the end of the path.
    """
    if path == WHOLE_PAYLOAD:
        return body
    if body is None:
        return under_null
    first, _, rest = path.partition(".")
    if isinstance(body, list) and first.isdecimal() and int(first[:9]) < len(body):
        return _at(body[int(first[:9])], rest or WHOLE_PAYLOAD, under_null)
    if isinstance(body, dict):
        for end in (len(path), *(at for at, letter in enumerate(path) if letter == ".")):
            if path[:end] in body:
                return _at(body[path[:end]], path[end + 1 :] or WHOLE_PAYLOAD, under_null)
    return _ABSENT
