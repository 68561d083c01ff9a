"""Every kind of point can say that it has no value, in JSON and by Sparkplug."""

import json
import math

import pytest

from agc.control.scan import Measures, Point, Quality
from agc.model.sources import FIELDS, Source
from agc.wire.payloads import BadPayload
from agc.wire.sparkplug import bindings
from agc.wire.sparkplug.codec import DataType, Metric, Payload
from agc.wire.sparkplug.node import Node
from agc.wire.telemetry import decode_telemetry


@pytest.mark.parametrize("kind", FIELDS)
@pytest.mark.parametrize("value", [None, math.nan, "NaN"])
def test_any_kind_of_point_gives_a_bad_reading_with_its_time(kind, value):
    payload = json.dumps({FIELDS[kind][0]: value, "ts": 1000}).encode()
    ((_, rejection),) = decode_telemetry([kind, "x"], payload)
    reading = rejection.bad_reading
    assert (reading.has_value, reading.ts, reading.quality) == (False, 1000, Quality.BAD)


def read_by_sparkplug(power, top):
    metrics = [
        Metric("Top", None, DataType.DOUBLE, top),
        Metric("Power", None, DataType.DOUBLE, power),
    ]
    node = Node(quiet_s=60)
    node.hear("NBIRTH", "", Payload(ts=None, seq=0, metrics=metrics), 0.0, 0.0)
    source = Source("a", "unit/u", {"high_mw": "Top", "mw": "Power"}, device="g/n", factor=0.001)
    return bindings.read(Point(Measures.UNIT, "u"), [source], {"g/n": node})


@pytest.mark.parametrize("value", [None, math.nan])
def test_a_null_or_nan_metric_is_a_bad_reading_even_in_a_birth(value):
    reading, _ = read_by_sparkplug(power=value, top=value)
    assert (reading.has_value, reading.quality) == (False, Quality.BAD)


def test_an_infinite_metric_is_not_a_lack_of_value():
    assert read_by_sparkplug(power=2000.0, top=None)[0].value == 2
    with pytest.raises(BadPayload, match="mw is not finite"):
        read_by_sparkplug(power=math.inf, top=None)
