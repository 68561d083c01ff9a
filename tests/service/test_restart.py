"""What a state directory carries over a restart or a reload, and what `agc replay` makes of it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from prometheus_client import CollectorRegistry

from agc.service.exposition import pieces
from agc.service.metrics import registry_for
from agc.service.score_metrics import ScoreCollector
from agc.store import image
from tests.support.processes import call
from tests.support.rig import REGULATORS
from tests.support.systems import ONE_AREA

ORDERS = [
    ("set_schedule", {"mw": 530, "ramp_s": 300}),
    ("set_unit_mode", {"unit": "slow", "mode": "ramping", "mw": 410, "ramp_s": 900}),
    ("set_limits", {"unit": "fast", "high_mw": 380}),
    ("set_fuel_price", {"unit": "fast", "factor": 1.2}),
    ("set_area_mode", {"mode": "flat_tie_line"}),
    ("substitute", {"point": "frequency/f2", "value": 60.0, "duration_s": 5000}),
    ("set_frequency", {"hz": 60.02}),
    ("set_inadvertent", {"on_peak_mwh": 40, "off_peak_mwh": -25}),
    ("set_time_error", {"seconds": 3}),
    ("add_transaction", {"from": "a", "to": "outside", "mw": 20, "end": 4e9, "ramp_s": 60}),
    ("acknowledge", {"code": "substituted"}),
]


def give_orders(world):
    for op, fields in ORDERS:
        world.run(2 * (op == "acknowledge"))
        assert world.order(op, op, **fields)["ok"]


def assert_in_force(node):
    memory, decision = node.daemon.recorder.centre.snapshot("a"), node.latest()
    assert (memory.schedule.target_mw, memory.unit_modes["slow"].base_mw) == (530, 410)
    assert (memory.unit_limits_mw, memory.fuel_prices[0].factor) == (
        {"fast": {"high_mw": 380}},
        1.2,
    )
    assert (decision.mode, decision.scheduled_frequency_hz > 60) == ("flat_tie_line", True)
    assert [a.acknowledged for a in decision.alarms if a.code == "substituted"] == [True]
    assert [each.mw for each in memory.transactions] == [20]
    totals = memory.totals.on_peak_mwh, memory.totals.off_peak_mwh, memory.totals.time_error_s
    assert totals == pytest.approx((40, -25, 3), abs=2)


def replay(system, state, *options):
    result = call("replay", system, "--state-dir", state, "--json", *options)
    return result.exit_code, json.loads(result.stdout)


@pytest.mark.parametrize("regulator", REGULATORS)
@pytest.mark.parametrize("change", ["nothing", "the release", "the system file"])
def test_after_a_kill_it_goes_on_from_its_last_setpoints_with_every_order(
    world_of, tmp_path, monkeypatch, regulator, change
):
    world = world_of(REGULATORS[regulator])
    node = world.start(tmp_path / "state")
    world.run(12)
    give_orders(world)
    node.kill()
    last_mw = world.setpoints("fast")[-1].body["mw"]
    assert last_mw - world.simulation.plant.machines.output_mw[1] > 4  # Two cycles' ramp.
    if change == "the release":
        monkeypatch.setattr(image, "code_fingerprint", lambda: "later")
    elif change == "the system file":
        world.path.write_text(REGULATORS[regulator].replace("[0, 14,", "[0, 15,"))

    world.run(3)
    node = world.start(tmp_path / "state")
    world.run(20)
    assert next(s for s in world.setpoints("fast") if s.by is node).body["mw"] == last_mw
    assert world.largest_step() <= 1 + 1e-9
    assert world.state()["status"] == "controlling"
    assert_in_force(node)
    cycles = [each.body["cycle"] for each in world.states()]
    assert cycles == sorted(set(cycles))


def test_a_ramp_goes_on_through_an_outage_and_control_starts_from_measured_output(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(14)
    world.order(1, "set_schedule", mw=600, ramp_s=200)
    world.order(2, "substitute", point="frequency/f2", value=60, duration_s=50)
    node.kill()
    world.run(100)
    world.simulation.plant.machines.settle_at(world.simulation.plant.machines.output_mw - 30)
    world.run(4)
    node = world.start(tmp_path / "state")
    world.run(4)
    state, first = world.states()[-1], next(s for s in world.setpoints("slow") if s.by is node)
    assert state.body["scheduled_interchange_mw"] == pytest.approx(493.5 + state.at_s / 2, abs=1)
    assert first.body["mw"] == pytest.approx(world.simulation.plant.machines.output_mw[0], abs=8)
    assert "substituted" not in world.alarms()


def test_setpoints_that_the_store_missed_are_not_gone_back_to(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(10)
    shutil.copytree(tmp_path / "state", tmp_path / "behind", ignore=shutil.ignore_patterns("lock"))
    world.run(40)
    node.kill()
    node = world.start(tmp_path / "behind")
    world.run(4)
    first = next(s for s in world.setpoints("fast") if s.by is node)
    assert first.body["mw"] == pytest.approx(world.simulation.plant.machines.output_mw[1], abs=5)


def test_it_stays_suspended_and_applies_no_id_twice(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(4)
    assert [world.order(n, op)["ok"] for n, op in enumerate(["resume", "suspend"])] == [True, True]
    assert not world.order("bad", "set_limits", unit="fast", high_mw=900, note="secret")["ok"]
    node.kill()
    node = world.start(tmp_path / "state")
    world.run(2)
    assert world.order(0, "resume")["ok"]
    assert "another command" in world.order(1, "monitor")["error"]
    world.run(4)
    assert world.state()["reason"] == "an operator suspended it"
    assert not [each for each in world.setpoints("fast") if each.by is node]

    log = json.loads(call("audit", "--state-dir", tmp_path / "state", "--json").stdout)["commands"]
    assert [(each["id"], each["ok"]) for each in log] == [(0, True), (1, True), ("bad", False)]
    assert log[2]["command"] == {"op": "set_limits", "unit": "fast", "high_mw": 900}
    assert "unit=fast" in call("audit", "--state-dir", tmp_path / "state").stdout


def test_a_cancelled_transaction_of_the_file_does_not_come_back(world_of, write, tmp_path):
    write("name,from,to,mw,start,end,ramp_s\nsale,a,outside,30,1000000000,4000000000,10\n", "t.csv")
    world = world_of(f'transactions = "t.csv"\n{ONE_AREA}')
    node = world.start(tmp_path / "state")
    world.run(4)
    assert world.order(1, "cancel_transaction", name="sale")["ok"]
    world.clock_error_s = 3 * 3600
    world.run(4)
    node.stop()
    world.path.write_text(f"stale_s = 11\n{world.path.read_text()}")
    world.start(tmp_path / "state")
    world.run(4)
    assert world.state()["scheduled_interchange_mw"] == 500


def scores(node):
    registry = CollectorRegistry()
    registry.register(ScoreCollector(node.daemon.areas))
    return {(s.name, *s.labels.values()): s.value for f in registry.collect() for s in f.samples}


def test_scores_and_history_survive_a_kill_between_checkpoints(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(200)
    before, rows = scores(node), node.daemon.areas["a"].scorekeeper.history.rows()
    node.kill()
    again = world.start(tmp_path / "state")
    again.daemon.areas["a"].latest = node.latest()
    assert before["agc_cps1_ratio", "a", "all"] != 2
    assert scores(again) == pytest.approx(before, rel=1e-12)
    assert again.daemon.areas["a"].scorekeeper.history.rows().tobytes() == rows.tobytes()
    report = json.loads(call("report", tmp_path / "state", "--json").stdout)
    assert report["areas"]["a"]["samples"] == len(rows)


@pytest.mark.parametrize("system", ["three-area", "nine-bus", "battery"])
def test_a_replay_is_identical_from_the_start_and_from_a_checkpoint(world_of, tmp_path, system):
    world = world_of(system, None)
    area, state = world.system.areas[0].name, tmp_path / "state"
    node = world.start(state)
    world.run(30)
    assert world.order(1, "set_fuel_price", area, unit=world.system.units[0].name, factor=1.3)["ok"]
    node.kill()
    world.start(state)
    world.run(150)
    periods = {
        (): range(88, 95),
        ("--from", world.ts - 20): [10],
        ("--from", world.ts - 20, "--to", world.ts - 10): [5],
    }
    for options, cycles in periods.items():
        status, result = replay(system, state, *options)
        assert (status, result["remarks"]) == (0, [])
        assert result["cycles"] in cycles
        assert result["largest_difference_mw"] < 1e-9


def test_a_replay_under_another_system_file_shows_the_differences(world, write, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(40)
    node.stop()
    other = write(ONE_AREA.replace("ramp_mw_per_min = 60", "ramp_mw_per_min = 30"), "other.toml")
    status, result = replay(other, tmp_path / "state", "--csv", tmp_path / "both.csv")
    assert (status, result["identical"]) == (1, False)
    assert result["remarks"] == ["the system differs from the one that was recorded"]
    rows = [line.split(",") for line in (tmp_path / "both.csv").read_text().splitlines()[1:]]
    fast = [(float(row[3]), float(row[4])) for row in rows if row[2] == "fast"]
    assert [was for was, _ in fast] == [each.body["mw"] for each in world.setpoints("fast")]
    largest_mw = max(was - now for was, now in fast)
    assert result["units"]["fast"]["largest_difference_mw"] == largest_mw > 5
    assert "fast" in call("replay", other, "--state-dir", tmp_path / "state").stdout
    assert replay("island", tmp_path / "state")[0] == replay(other, tmp_path)[0] == 2


def metrics(node):
    return b"".join(pieces(registry_for(node.daemon))).decode()


def test_a_reload_takes_the_new_file_and_keeps_orders_readings_and_setpoints(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(12)
    give_orders(world)
    world.path.write_text(ONE_AREA.replace("max_mw = 400", "max_mw = 390"))
    node.daemon.reloader.ask()
    world.run(10)
    assert node.daemon.system.units[1].max_mw == 390
    assert {each.body["status"] for each in world.states()[1:]} == {"controlling"}
    assert world.largest_step() <= 1 + 1e-9
    assert_in_force(node)
    assert node.daemon.areas["a"].scorekeeper.card().scores().samples == len(world.states())


def test_an_invalid_file_is_refused_and_the_old_one_stays(world):
    node = world.start()
    world.path.write_text(ONE_AREA.replace("max_mw = 400", "max_mv = 400"))
    node.daemon.reloader.ask()
    world.run(6)
    (alarm,) = [each for each in world.state()["alarms"] if each["code"] == "system_file_refused"]
    assert 'system.toml:27: unit "fast": unknown key "max_mv"' in alarm["text"]
    assert world.state()["status"] == "controlling"
    world.path.write_text(ONE_AREA)
    node.daemon.reloader.ask()
    world.run(4)
    assert world.alarms() == set()


def test_a_unit_that_leaves_the_file_takes_its_series_and_says_what_became_of_its_orders(world):
    node = world.start()
    world.run(4)
    world.order(1, "set_limits", unit="slow", low_mw=200)
    assert 'unit="slow"' in metrics(node)
    world.path.write_text(ONE_AREA.replace('"slow"', '"renamed"'))
    node.daemon.reloader.ask()
    world.run(4)
    assert 'unit="slow"' not in metrics(node)
    assert world.alarms() == {"order_dropped", "telemetry_missing"}
    world.order(2, "acknowledge", code="order_dropped")
    world.run(4)
    assert world.alarms() == {"telemetry_missing"}


def test_a_directory_of_format_1_opens_whole(world, tmp_path):
    """The dumps are of a daemon that had been given `ORDERS`. They must never be made anew."""
    (state := tmp_path / "state").mkdir()
    for dump in (Path(__file__).parent / "format-1").glob("*.sql"):
        with closing(sqlite3.connect(state / f"{dump.stem}.sqlite")) as connection:
            connection.executescript(dump.read_text())
    assert replay(world.path, state)[1]["commands"] == len(ORDERS)
    assert len(json.loads(call("audit", "--state-dir", state, "--json").stdout)["commands"]) == 11
    world.clock_error_s = 30
    node = world.start(state)
    assert len(node.daemon.areas["a"].scorekeeper.history.rows()) == 6
    world.run(4)
    assert_in_force(node)
    assert world.alarms() == {"substituted"}
