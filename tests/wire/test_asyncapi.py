"""docs/asyncapi.yaml, against what real processes put on a real broker."""

import json
import re
from datetime import UTC, datetime

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from agc.formats.load import EXAMPLES
from agc.model.sources import FIELDS
from agc.wire.commands import OPS, decode_command
from agc.wire.payloads import BadPayload
from tests.support.client import Client
from tests.support.outside import ROOT
from tests.support.processes import TIMEOUT_S

DOCUMENT = YAML(typ="safe").load(ROOT / "docs/asyncapi.yaml")
SCHEMAS = DOCUMENT["components"]["schemas"]
FORMS = {form["properties"]["op"]["const"]: form for form in SCHEMAS["command"]["oneOf"]}
ORDERS = {
    "set_area_mode": {"mode": "flat_frequency"},
    "set_unit_mode": {"unit": "ridge", "mode": "off"},
    "set_limits": {"unit": "ridge", "high_mw": None},
    "set_fuel_price": {"unit": "ridge", "factor": 1.1},
    "substitute": {"point": "tie/coast", "value": 20},
    "release": {"point": "tie/coast"},
    "set_schedule": {"mw": 70},
    "add_transaction": {"from": "north", "to": "south", "mw": 5, "end": "2026-06-21T15:00:00Z"},
    "cancel_transaction": {"name": "add_transaction"},
    "set_frequency": {"hz": 60.01},
    "set_plan": {"plan": {"edges_ts": [0, 3e9], "units": {"ridge": {"on": [True]}}}},
    "set_time_error": {"seconds": 0},
    "set_inadvertent": {"on_peak_mwh": 1, "off_peak_mwh": 0},
}


def closed(schema):
    """Clients must allow for new fields, but here a field that is not described is a fault."""
    if not isinstance(schema, dict):
        return schema
    schema = {key: closed(value) for key, value in schema.items()}
    is_whole = "properties" in schema and "oneOf" not in schema
    return schema | {"additionalProperties": False} if is_whole else schema


def validator(channel):
    (message,) = DOCUMENT["channels"][channel]["messages"].values()
    return Draft7Validator(closed({**message["payload"], "components": DOCUMENT["components"]}))


def channel_of(topic):
    (name,) = [
        name
        for name, channel in DOCUMENT["channels"].items()
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", channel["address"]), topic)
    ]
    return name


def test_every_field_of_a_reading_is_described():
    for kind, fields in FIELDS.items():
        assert SCHEMAS[kind]["properties"].keys() == {"ts", *fields}
        assert SCHEMAS[kind]["required"] == [fields[0]]


@pytest.mark.parametrize("op", OPS)
def test_a_command_has_the_fields_that_the_daemon_reads_and_needs(op):
    assert FORMS.keys() == OPS.keys()
    assert FORMS[op]["properties"].keys() == {"op", *OPS[op].fields}
    body = {"id": "a1", "op": op, **ORDERS.get(op, {})}
    validator("command").validate(body)
    decode_command(body)
    for key in ORDERS.get(op, ()):
        lacking = {name: value for name, value in body.items() if name != key}
        assert not validator("command").is_valid(lacking)
        with pytest.raises(BadPayload):
            decode_command(lacking)


def check(client, wanted):
    """Validates all that is heard, until each of these channels has had a message."""
    validators, unheard = {name: validator(name) for name in DOCUMENT["channels"]}, set(wanted)
    messages = client.messages()
    while unheard:
        message = next(messages)
        validators[channel := channel_of(message.topic)].validate(json.loads(message.payload))
        unheard.discard(channel)


def check_retained(port):
    """Returns the channels that hold a message, which must be described as retained."""
    with Client(port) as client:
        client.send("agc/end", {})
        channels = set()
        while (message := client.inbox.get(timeout=TIMEOUT_S)).topic != "agc/end":
            channels |= {channel_of(message.topic)} if message.retain else set()
    assert all(DOCUMENT["operations"][name]["bindings"]["mqtt"]["retain"] for name in channels)
    return channels


def test_the_messages_of_a_pool_and_its_commands(agc, mosquitto, write):
    text = (EXAMPLES / "three-area.toml").read_text()
    system = write(text.replace("contingency_mw = 280", 'setpoints = "batch"'))
    start = datetime(2026, 6, 21, 12, 59, tzinfo=UTC)
    scenario = write(f"start = {start.isoformat()}", "scenario.toml")
    common = system, "--broker", mosquitto.url, "--clock", "mqtt"
    with Client(mosquitto.port) as client:
        for areas in ("north", "centre,south"):
            agc("run", *common, "--area", areas, "--interchange", "economic").ready()
        plant = agc("simulate", *common, "--scenario", scenario, "--duration", 120)
        check(client, ["batch", "clock", "setpoint", "setpoints", "state", "note", "inadvertent"])
        assert plant.wait() == 0
        # One cycle after each order publishes what it changed, before the next can undo it.
        for cycle, op in enumerate(OPS, 1):
            client.send("agc/north/command", {"id": op, "op": op, **ORDERS.get(op, {})})
            check(client, ["command", "result"])
            client.send("agc/clock", {"ts": start.timestamp() + 120 + 2 * cycle})
            check(client, ["clock", "plan" if op.endswith("_plan") else "state"])
    assert check_retained(mosquitto.port) == {"state", "note", "inadvertent", "plan"}


def test_the_messages_of_a_network_metered_point_by_point_under_two_daemons(agc, mosquitto, write):
    scada = '[scada]\ntelemetry = "per_point"\nbus_loads = true\n'
    trip = '[[event]]\nat_s = 2\nkind = "branch_trip"\nbranch = "1-5"\n'
    common = "nine-bus", "--broker", mosquitto.url
    with Client(mosquitto.port) as client:
        agc("simulate", *common, "--scenario", write(scada + trip, "scenario.toml"))
        agc("run", *common).ready()
        agc("run", *common)
        check(client, ["frequency", "unit", "bus", "branch", "voltageAdvice", "daemon", "memory"])
    assert "voltageAdvice" in check_retained(mosquitto.port)


@pytest.mark.slow
def test_the_messages_of_a_rolling_plan_on_the_wall_clock(agc, mosquitto, write):
    scenario = (EXAMPLES / "scenarios/planned-day.toml").read_text()
    scenario = scenario.replace('"..', f'"{EXAMPLES}') + 'scada.telemetry = "per_point"'
    with Client(mosquitto.port) as client:
        common = "hydrothermal", "--broker", mosquitto.url
        agc("simulate", *common, "--scenario", write(scenario, "scenario.toml"))
        daemon = agc("run", *common)
        check(client, ["forecast", "reservoir", "plan", "commitmentAdvice"])
    assert check_retained(mosquitto.port) == {"state", "forecast", "plan"}
    assert daemon.metric("agc_reservoir_hm3", area="main", reservoir="tarn") == pytest.approx(
        62, abs=0.1
    )
    assert daemon.metric("agc_unit_planned_on", area="main", unit="jet") == 0
