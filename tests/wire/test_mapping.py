import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agc.control.points import Instant, PointTable, Rejection
from agc.control.scan import Measures, Point, Quality, Reading, UnitBatch, UnitColumns
from agc.errors import InputError
from agc.wire.mapping import Mapper
from agc.wire.payloads import BadPayload
from agc.wire.topics import Message
from tests.support.client import Client
from tests.support.systems import ONE_AREA

SOURCES = """
[[source]]
point = "frequency/f1"
topic = "site/pq/mHz"
scale = 0.001

[[source]]
point = "tie/t"
topic = "site/meters"
where.meter.id = 7
fields = { mw = "phases.3.P.kW", ts = "time", quality = "q" }
words = { 192 = "good", 0 = "bad" }
scale = 0.001
sign = -1

[[source]]
point = "unit/slow"
topic = "site/units"
fields = { mw = "slow.kw", high_mw = "slow.top", charge_pct = "slow.soc" }
scale = 0.001

[[source]]
point = "unit/slow"
topic = "site/slow/breaker"
fields.online = "."
words = { ON = true, OFF = false }

[[source]]
point = "unit/fast"
topic = "site/units"
fields.mw = "fast"
"""
TIE = {
    "meter": {"id": "7"},
    "time": "2027-01-15T09:00:00+01:00",
    "q": 192,
    "phases": [0, 0, 0, {"P.kW": -5e5}],
}
UNITS = {"slow": {"kw": "400000", "top": 5e5, "soc": 40}, "fast": 200}


@pytest.fixture
def hear(system_from):
    mapper = Mapper(system_from(ONE_AREA + SOURCES).sources, ["a"])

    def hear(topic, body, retain=False):
        payload = body if isinstance(body, bytes) else json.dumps(body).encode()
        heard = mapper.readings(Message(f"site/{topic}", payload, retain))
        return {point.name: reading for _, point, reading in heard}

    return hear


def test_paths_scale_sign_time_and_words(hear):
    assert hear("pq/mHz", 59_950) == {"f1": Reading(59.95)}
    assert hear("meters", TIE) == {"t": Reading(500, 1_800_000_000)}
    assert hear("meters", TIE | {"q": 0})["t"].quality is Quality.BAD
    assert hear("meters", TIE | {"q": 64})["t"].cause == "bad_field"
    assert hear("meters", TIE | {"meter": {"id": 8}}) == {}
    assert hear("meters", TIE | {"time": None})["t"].cause == "bad_timestamp"


def test_a_point_is_whole_only_once_each_of_its_fields_has_been_heard(hear):
    assert hear("units", UNITS) == {
        "slow": Rejection("no_value", "its online has yet to be heard, on site/slow/breaker"),
        "fast": Reading(200),
    }
    assert hear("slow/breaker", b"on", retain=True) == {}
    assert hear("units", UNITS)["slow"] == Reading(400, high_mw=500, charge_pct=40)
    hear("slow/breaker", b"OFF")
    assert hear("units", {"slow": {"kw": 0}})["slow"] == Reading(
        0, online=False, high_mw=500, charge_pct=40
    )
    hear("slow/breaker", [])
    assert hear("units", UNITS)["slow"].cause == "no_value"


def test_a_path_that_is_never_there_is_named_beside_those_that_are(hear):
    assert hear("units", {"slow": {"kW": 1, "top": 2}, "fast": 3})["slow"] == Rejection(
        "no_value", "site/units has no slow.kw; it has slow.kW, slow.top, fast"
    )
    assert hear("meters", {"metre": {"id": 7}})["t"].detail.endswith("no meter.id; it has metre.id")
    hear("meters", TIE)
    assert hear("meters", {"metre": {"id": 7}}) == {}
    assert hear("meters", {"meter": {"id": 7}, "q": 192}) == {}


def test_a_unit_whose_sign_is_reversed_is_not_believed(system_from):
    table, now = PointTable(system_from(ONE_AREA), "a"), Instant(0, 0)
    slow = Point(Measures.UNIT, "slow")
    assert table.update(slow, Reading(-20), now) is None
    assert table.update(slow, Reading(-400), now).detail.endswith("check its sign")
    batch = UnitBatch(["slow"], UnitColumns(*np.array([Reading(-400).as_row()], dtype=float).T))
    assert [point for point, _ in table.update_units(batch, now)] == [slow]


def test_a_retained_value_needs_its_time(hear):
    assert hear("pq/mHz", 60_000, retain=True)["f1"].cause == "retained"
    assert hear("meters", TIE, retain=True)["t"].value == 500


LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4)
KEYS = st.sampled_from(["slow", "fast", "kw", "top", "soc", "phases", "3", "P.kW", "time", "q"])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    topic=st.sampled_from(["pq/mHz", "meters", "units", "slow/breaker"]),
    body=st.binary(max_size=8)
    | st.recursive(
        LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8
    ),
)
def test_any_payload_gives_a_reading_or_a_cause(hear, topic, body):
    try:
        heard = hear(topic, TIE | body if isinstance(body, dict) else body)
    except BadPayload as error:
        heard = {"": error.rejection}
    assert all(
        isinstance(each, Rejection) or abs(each.value) < float("inf") for each in heard.values()
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"frequency/f1"', '"frequency/f9"', 'there is no point "frequency/f9"'),
        ("site/pq/mHz", "site/+/mHz", "no \\+ or #"),
        ('topic = "site/pq/mHz"', "", "give topic or sparkplug"),
        ('topic = "site/pq/mHz"', 'sparkplug = "rtu"\nfields.hz = "F"', "give GROUP/NODE or"),
        ('topic = "site/slow/breaker"', 'sparkplug = "g/n"', "both a topic and a metric"),
        ("sign = -1", "sign = -1000", "give the size as scale"),
        ("fields.online", "fields.mw", "mw of unit/slow has another source"),
        ("fields.mw", "fields.low_mw", "no source gives mw of unit/fast"),
        ("fields.mw", "fields.setpoint_mw", 'unknown field "setpoint_mw"'),
        ('0 = "bad"', '0 = "awful"', 'cannot be "awful"'),
        ('fields.mw = "fast"', 'fields.mw = "fast"\n[sparkplug]', "nodes is missing"),
    ],
)
def test_a_fault_in_a_source_names_its_line_and_cause(system_from, old, new, message):
    with pytest.raises(InputError, match=rf"system.toml:\d+: .*{message}"):
        system_from(ONE_AREA + SOURCES.replace(old, new))


def test_a_tie_between_two_areas_must_say_whose_meter_it_is(system_from):
    text = ONE_AREA.replace('"outside"', '"b"').replace("min_mw", 'area = "a"\nmin_mw')
    with pytest.raises(InputError, match="say whose tie/t it is: a or b"):
        system_from(f'{text}\n[[area]]\nname = "b"\nremote = true\n{SOURCES}')


def test_a_daemon_controls_on_a_sites_own_topics(agc, write, broker):
    text = ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.1\nstale_s = 600")
    agc("run", write(text + SOURCES.replace('ts = "time", ', "")), "--broker", broker.url).ready()
    with Client(broker.port) as client:
        client.send("site/slow/breaker", b"ON")
        client.send("site/pq/mHz", 60_002)
        client.send("site/meters", TIE)
        client.next("agc/a/state", net_interchange_mw=500, frequency_hz=60.002)
        client.send("site/units", UNITS)
        assert client.next("agc/a/setpoint/slow")["mw"] == pytest.approx(400, abs=0.1)
