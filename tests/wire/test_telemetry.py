import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agc.control.points import Rejection
from agc.control.scan import Quality, Reading
from agc.wire.payloads import MAX_PAYLOAD_BYTES, BadPayload
from agc.wire.telemetry import decode_telemetry

NOON = 1_595_246_400


def one(payload):
    ((_, result),) = decode_telemetry(["unit", "u"], payload)
    return result


@pytest.mark.parametrize(
    ("payload", "reading"),
    [
        (b"12.5", Reading(12.5)),
        (b'"12.5"', Reading(12.5)),
        (b'\xef\xbb\xbf{"mw": "12.5", "colour": "red", "high_mw": null}', Reading(12.5)),
        (b'{"mw": 1, "ts": 1595246400}', Reading(1, NOON)),
        (b'{"mw": 1, "ts": 1595246400500}', Reading(1, NOON + 0.5)),
        (b'{"mw": 1, "ts": "2020-07-20T14:00:00+02:00"}', Reading(1, NOON)),
        (b'{"mw": 1, "ts": "2020-07-20t12:00:00.250000000z"}', Reading(1, NOON + 0.25)),
        (
            b'{"mw": 1, "quality": "BAD", "online": 0, "low_mw": -2, "high_mw": 3}',
            Reading(1, None, Quality.BAD, False, -2, 3),
        ),
    ],
)
def test_accepted_forms(payload, reading):
    assert one(payload) == reading


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "empty"),
        (b"twelve", "not_json"),
        (b"\xff\xfe\xfd", "not_json"),
        pytest.param(b"[" * 100_000, "too_deep", id="deep"),
        pytest.param(b" " * MAX_PAYLOAD_BYTES + b"1", "too_large", id="large"),
        (b"null", "no_value"),
        (b'{"hz": 60}', "no_value"),
        (b"true", "not_a_number"),
        (b"[1]", "not_a_number"),
        (b"NaN", "not_finite"),
        (b'"inf"', "not_finite"),
        (b"1e999", "not_finite"),
        (b'{"mw": 1, "high_mw": NaN}', "not_finite"),
        (b'{"mw": 1, "quality": "so-so"}', "bad_field"),
        (b'{"mw": 1, "online": "maybe"}', "bad_field"),
        (b'{"mw": 1, "ts": "2020-07-20T12:00:00"}', "bad_timestamp"),
        (b'{"mw": 1, "ts": 1595246400000000000}', "bad_timestamp"),
    ],
)
def test_refused_forms(payload, cause):
    assert one(payload).cause == cause


def test_one_bad_point_costs_a_batch_only_that_point():
    payload = b'{"ts": 5, "frequency": {"f1": {"hz": NaN}}, "tie": [], '
    payload += b'"unit": {"a": 1, "b": {"mw": 2, "ts": 4}}}'
    results = {str(point): result for point, result in decode_telemetry([], payload)}
    assert results["frequency f1"].cause == "not_finite"
    assert results["tie "].cause == "bad_shape"
    assert (results["unit a"], results["unit b"]) == (Reading(1, 5), Reading(2, 4))


KEYS = st.sampled_from(
    ["ts", "mw", "hz", "unit", "tie", "frequency", "quality", "online", "low_mw"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner),
)


@given(
    st.binary() | JSON.map(lambda body: json.dumps(body).encode()),
    st.sampled_from([[], ["unit", "u"]]),
)
def test_any_payload_is_read_or_refused(payload, levels):
    try:
        results = [result for _, result in decode_telemetry(levels, payload)]
    except BadPayload as error:
        results = [error.rejection]
    assert all(isinstance(r, Rejection) or abs(r.value) < float("inf") for r in results)
