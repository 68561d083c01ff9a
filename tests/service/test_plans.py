"""Plans and forecasts in the daemon: their ways in, and what survives."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agc.formats.load import load_system
from agc.wire.payloads import BadPayload
from agc.wire.plans import decode_forecast, plan_from
from tests.support.client import Client
from tests.support.processes import call, eventually
from tests.support.systems import ONE_AREA, batch
from tests.support.world import World

T0 = 1_782_086_400
"""The start of the example's day."""
FORECAST = {"start": T0, "step_s": 3600, "load_mw": [30, 30, 300]}
EXAMPLE = load_system("hydrothermal")


@pytest.fixture(scope="module")
def plan_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    path.write_text(call("schedule", "hydrothermal", "--step", 10_800, "--json").stdout)
    return path


def test_a_plan_outlives_a_kill_passes_to_a_standby_and_replays(monkeypatch, write, tmp_path):
    path = write(ONE_AREA)
    world = World(monkeypatch, path, write("load.mw = 30", "scenario.toml"))
    first = world.start(tmp_path / "one", elected=True)
    world.run(10)
    second = world.start(tmp_path / "two", elected=True)
    world.run(10)
    plan = {
        "edges_ts": [world.ts, world.ts + 60, world.ts + 9000],
        "units": {"fast": {"on": [1, 0]}},
    }
    assert world.order("p1", "set_plan", plan=plan)["ok"]
    first.kill()
    world.run(30)
    assert second.latest().advice.changes == {"fast": (False, plan["edges_ts"][1])}
    second.kill()
    third = world.start(tmp_path / "two")
    world.run(30)
    assert third.latest().setpoints_mw["fast"] < world.setpoints("fast")[0].body["mw"] - 1
    assert world.order("p2", "clear_plan")["ok"]
    world.run(4)
    assert json.loads(world.retained["agc/a/plan"].payload)["plan"] is None
    world.close()
    for name in ("one", "two"):
        assert call("replay", path, "--state-dir", tmp_path / name).exit_code == 0


def test_a_forecast_brings_a_plan_before_the_next_tick_and_a_bad_one_is_named(agc, write, broker):
    state = "--state-dir", (path := write(ONE_AREA)).parent / "state"
    daemon = agc("run", path, "--broker", broker.url, "--clock", "mqtt", *state).ready()
    with Client(broker.port) as client:
        client.send("agc/a/forecast", FORECAST | {"unit": {"slwo": [0, 0, 0]}})
        client.send("agc/a/forecast", FORECAST)
        for ts in (T0, T0 + 2):
            client.send("agc/a/telemetry", batch(ts))
            client.send("agc/clock", {"ts": ts})
        heard = dict(client.until(ts=T0 + 2, status="controlling"))
    assert heard["agc/a/plan"]["plan"]["edges_ts"] == [T0 + s for s in (0, 900, 3600, 7200, 10_800)]
    assert heard["agc/a/advice/commitment"]["ts"] == T0 + 2
    assert 'did you mean "slow"' in daemon.logged("dropped")[0]["reason"]
    (line,) = json.loads(call("audit", *state, "--json").stdout)["commands"]
    assert (line["source"], line["ok"]) == ("rolling", True)
    assert len(call("audit", *state).stdout) < 1000


def test_a_plan_comes_from_a_file_and_by_ctl(agc, mosquitto, plan_file, write):
    common = "--broker", mosquitto.url
    daemon = agc("run", "hydrothermal", *common, "--clock", "mqtt", "--plan", plan_file).ready()
    with Client(mosquitto.port) as client:
        client.send("agc/clock", {"ts": T0})
        assert len(client.next("agc/main/plan")["plan"]["edges_ts"]) == 9
        later = json.loads(plan_file.read_text())
        later["edges_ts"][-1] += 60
        later["units"]["other"] = {"area": "elsewhere", "on": []}
        assert (
            call(
                "ctl", "main", "set_plan", f"plan={write(json.dumps(later), 'p.json')}", *common
            ).exit_code
            == 0
        )
        client.tick(T0 + 4, ["main"])
    eventually(lambda: daemon.metric("agc_plan_end_timestamp_seconds", area="main") == T0 + 86_460)
    assert [line["source"] for line in daemon.logged("command")] == ["file", "mqtt"]


def test_a_study_follows_a_file_and_one_of_another_system_is_refused(plan_file, write):
    scenario = write(f"start = {T0}\nload.mw = 390", "scenario.toml")
    result = call(
        "study", "hydrothermal", "--scenario", scenario, "--plan", plan_file, "--duration", 300
    )
    assert "on or off as planned" in result.stdout
    result = call("study", "island", "--plan", plan_file)
    assert (result.exit_code, 'island has no unit "gorge"' in result.stderr) == (2, True)


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["gorge", "tarn", "on", "hm3", "charge_pct"]), inner)
    ),
    max_leaves=6,
)


@given(
    st.dictionaries(st.sampled_from([*FORECAST, "unit", "reservoir", "edges_ts", "units"]), VALUES)
)
def test_any_payload_is_a_forecast_or_a_plan_or_has_a_cause(changes):
    plan = {"edges_ts": [0, 60], "units": {"gorge": {"on": [1]}}}
    for read in (
        lambda: decode_forecast(
            json.dumps(FORECAST | changes).encode(), EXAMPLE, "main"
        ).edges_ts(),
        lambda: plan_from(plan | changes).edges_ts,
    ):
        try:
            edges_ts = read()
        except BadPayload as error:
            assert str(error)
        else:
            assert edges_ts[0] < edges_ts[-1]
