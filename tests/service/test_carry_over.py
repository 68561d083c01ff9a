"""Verdicts, latches, alarms and orders outlive every kind of interruption."""

import pytest

from agc.formats.load import EXAMPLES
from agc.store import image
from tests.support.loop import Loop, event
from tests.support.systems import ONE_AREA

THIRD_UNIT = """
[[unit]]
name = "third"
min_mw = 10
max_mw = 50
ramp_mw_per_min = 5
cost.polynomial = [0, 30]
"""
STEADY = "load.mw = 100\n"


class Site:
    """A daemon that can be interrupted in each way."""

    def __init__(self, world, folder, monkeypatch, how):
        self._world, self._folder, self._monkeypatch, self._how = world, folder, monkeypatch, how
        self.node = world.start(folder, elected="takeover" in how)
        world.run(2)
        self._standby = world.start(elected=True) if how == "takeover" else None

    def interrupt(self):
        world, how = self._world, self._how
        if "changed" in how.split():
            # Another file for the same plant, so that nothing but the snapshot can carry over.
            world.path.write_text(f"stale_s = 11\n{world.path.read_text()}")
        if "reload" in how:
            self.node.daemon.reloader.ask()
        else:
            self.node.kill()
            if how == "upgrade":
                self._monkeypatch.setattr(image, "code_fingerprint", lambda: "later")
            world.run(100 * (how == "long outage"))
            cold = how == "takeover by a new daemon"
            self.node = self._standby or world.start(None if cold else self._folder, elected=cold)
        world.run(8)


WAYS = [
    "reload",
    "changed reload",
    "restart",
    "changed restart",
    "upgrade",
    "long outage",
    "takeover",
    "takeover by a new daemon",
]


@pytest.fixture(params=WAYS)
def site_in(request, tmp_path, monkeypatch):
    return lambda world: Site(world, tmp_path / "state", monkeypatch, request.param)


def meter_fault(at_s, point, keys):
    return event(at_s, "meter_fault", f'point = "{point}"\n{keys}')


def standing(world):
    return {
        (alarm["code"], alarm["subject"], alarm["acknowledged"])
        for alarm in world.state()["alarms"]
        if alarm["code"] != "reserve_low"
    }


def test_a_frozen_meter_stays_out_and_the_area_goes_on_holding(world_of, site_in):
    frozen = meter_fault(150, "frequency/f1", 'fault = "frozen"')
    dead = meter_fault(0, "frequency/f2", 'fault = "bad"')
    world = world_of(scenario=f"{STEADY}scada.frequency_noise_hz = 0.004\n{frozen}{dead}")
    site = site_in(world)
    world.run(226)
    assert world.order(1, "acknowledge", code="telemetry_frozen")["ok"]
    world.run(2)
    before, held_mw = standing(world), world.setpoints("fast")[-1].body["mw"]
    assert ("telemetry_frozen", "f1", True) in before
    first = len(world.states())
    site.interrupt()
    world.run(30)
    assert {each.body["status"] for each in world.states()[first:]} == {"holding"}
    assert standing(world) == before
    assert world.setpoints("fast")[-1].body["mw"] == held_mw


def test_an_outvoted_meter_stays_out_and_the_other_in_use(world_of, site_in):
    offset = meter_fault(10, "frequency/f1", 'fault = "offset"\noffset = -0.1')
    world = world_of(scenario=STEADY + offset)
    site = site_in(world)
    world.run(40)
    first = len(world.states())
    site.interrupt()
    world.run(20)
    assert standing(world) == {("telemetry_disagrees", "f1", False)}
    assert world.state()["status"] == "controlling"
    assert min(each.body["frequency_hz"] or 60 for each in world.states()[first:]) > 59.95


def test_a_tripped_unit_stays_alarmed(world_of, site_in):
    world = world_of(scenario=STEADY + event(6, "unit_trip", 'unit = "fast"'))
    site = site_in(world)
    world.run(24)
    site.interrupt()
    assert ("unit_offline", "fast", False) in standing(world)


def test_a_unit_that_does_not_follow_keeps_its_frozen_setpoint(world_of, site_in):
    world = world_of(scenario=STEADY + event(100, "load_step", "mw = 30"))
    site = site_in(world)
    world.run(90)
    world.stuck.add("fast")
    world.run(110)
    assert ("unit_not_following", "fast", False) in standing(world)
    frozen_mw = world.setpoints("fast")[-1].body["mw"]
    site.interrupt()
    world.run(30)
    assert ("unit_not_following", "fast", False) in standing(world)
    assert world.setpoints("fast")[-1].body["mw"] == frozen_mw


@pytest.mark.parametrize(
    "site_in", ["changed reload", "changed restart", "upgrade", "takeover"], indirect=True
)
def test_a_new_regulator_goes_on_with_a_recovery_as_the_old_one_would(world_of, site_in):
    """Frequency is 0.3 Hz low, so every unit's governor holds it well above its setpoint."""
    trip = event(20, "unit_trip", 'unit = "ridge"')
    world = world_of((EXAMPLES / "three-area.toml").read_text(), trip)
    healthy = Loop(world.system, world.simulation.scenario)
    site = site_in(world)
    world.run(58)
    site.interrupt()
    world.run(60)
    for at_s, true_mw in world.true_mw:
        healthy.until(at_s)
        assert true_mw == pytest.approx(healthy.plant.machines.output_mw, abs=5)


def test_a_learnt_offset_keeps_the_true_plant_still(world_of, site_in):
    offset = meter_fault(10, "unit/fast", 'fault = "offset"\noffset = -40')
    world = world_of(scenario=f"{STEADY}load.random_pct = 0\n{offset}")
    site = site_in(world)
    world.run(200)
    first = len(world.setpoints("fast"))
    site.interrupt()
    world.run(30)
    assert standing(world) == {("unit_meter_offset", "fast", False)}
    assert [each.body["mw"] for each in world.setpoints("fast")[first:]] == pytest.approx(
        [200] * (len(world.setpoints("fast")) - first), abs=5
    )


def test_a_hold_runs_on_toward_suspension(world_of, tmp_path):
    text = ONE_AREA.replace("frequency_meters", "suspend_after_s = 60\nfrequency_meters")
    world = world_of(text, STEADY + meter_fault(10, "tie/t", 'fault = "dead"'))
    node = world.start(tmp_path / "state")
    world.run(50)
    assert world.order(1, "acknowledge")["ok"]
    node.kill()
    world.path.write_text(f"stale_s = 11\n{text}")
    world.start(tmp_path / "state")
    world.run(36)
    assert world.state()["status"] == "suspended"
    assert standing(world) == {("telemetry_stale", "t", True)}


@pytest.mark.parametrize("outage_s", [10, 200])
@pytest.mark.parametrize("says_so", [True, False])
def test_a_trip_while_the_daemon_is_down_is_alarmed(world_of, tmp_path, outage_s, says_so):
    world = world_of(scenario=STEADY + event(14, "unit_trip", 'unit = "fast"'))
    if not says_so:
        world.garble = lambda payload: payload.replace(b'"online": false', b'"online": true')
    node = world.start(tmp_path / "state")
    world.run(10)
    node.kill()
    world.run(outage_s)
    node = world.start(tmp_path / "state")
    world.run(6)
    assert ("unit_offline", "fast", False) in standing(world)


@pytest.mark.parametrize("changed", [ONE_AREA + THIRD_UNIT, ONE_AREA.rpartition("[[unit]]")[0]])
def test_after_a_kill_the_file_may_have_more_units_or_fewer(world, tmp_path, changed):
    node = world.start(tmp_path / "state")
    world.run(20)
    assert world.order(1, "set_limits", unit="slow", high_mw=550)["ok"]
    world.run(4)
    node.kill()
    world.path.write_text(changed)
    node = world.start(tmp_path / "state")
    world.run(6)
    assert world.state()["status"] == "controlling"
    assert node.snapshot().unit_limits_mw == {"slow": {"high_mw": 550}}
    assert world.largest_step() <= 1 + 1e-9


def test_a_dropped_order_stays_alarmed_through_a_restart(world, tmp_path):
    node = world.start(tmp_path / "state")
    world.run(4)
    world.order(1, "set_limits", unit="slow", low_mw=200)
    world.path.write_text(ONE_AREA.replace('"slow"', '"renamed"'))
    node.daemon.reloader.ask()
    world.run(4)
    node.stop()
    world.start(tmp_path / "state")
    world.run(4)
    assert "order_dropped" in world.alarms()


HEAT_RATE = """heat_rate = {unit = "kj_per_kwh", average = [[50, 10000], [400, 9000]]}
fuel_price_per_gj = 2"""
PRICED = ONE_AREA.replace("cost.polynomial = [0, 14, 0.01]", HEAT_RATE)
AS_FILED = {
    "mode": (
        ("set_area_mode", {"mode": "tie_line_bias"}),
        ("frequency_meters", 'mode = "flat_frequency"\nfrequency_meters'),
        lambda node: node.latest().mode == "tie_line_bias",
    ),
    "schedule": (
        ("set_schedule", {"mw": 500, "ramp_s": 0}),
        ("_mw = 500", "_mw = 450"),
        lambda node: node.latest().scheduled_interchange_mw == 500,
    ),
    "unit mode": (
        ("set_unit_mode", {"unit": "fast", "mode": "regulating"}),
        ('kind = "gas"', 'kind = "gas"\nmode = "manual"'),
        lambda node: node.latest().unit_modes == {},
    ),
    "limit": (
        ("set_limits", {"unit": "fast", "high_mw": 400}),
        ("max_mw = 400", "max_mw = 450"),
        lambda node: node.daemon.recorder.centre.controllers["a"].orders.limits_mw[1][1] == 400,
    ),
    "fuel price": (
        ("set_fuel_price", {"unit": "fast", "price_per_gj": 2}),
        ("price_per_gj = 2", "price_per_gj = 3"),
        lambda node: (
            node.daemon.recorder.centre.fuel_priced("a")[1].cost(50) == pytest.approx(1000)
        ),
    ),
    "status": (
        ("resume", {}),
        ("frequency_meters", "monitoring = true\nfrequency_meters"),
        lambda node: node.latest().status == "controlling",
    ),
}


@pytest.mark.parametrize("what", AS_FILED)
@pytest.mark.parametrize("how", ["reload", "restart"])
def test_an_order_that_equals_the_file_outranks_a_later_file(world_of, tmp_path, what, how):
    (op, fields), change, stands = AS_FILED[what]
    world = world_of(PRICED)
    node = world.start(tmp_path / "state")
    world.run(4)
    assert world.order(1, op, **fields)["ok"]
    assert change[0] in PRICED
    world.path.write_text(PRICED.replace(*change))
    if how == "reload":
        node.daemon.reloader.ask()
    else:
        node.stop()
        node = world.start(tmp_path / "state")
    world.run(6)
    assert "system_file_refused" not in world.alarms()
    assert stands(node)


def test_a_limit_that_a_narrower_file_cut_short_comes_back_with_the_room(world):
    node = world.start()
    world.run(4)
    assert world.order(1, "set_limits", unit="fast", high_mw=350)["ok"]
    for max_mw, high_mw in ((300, 300), (400, 350)):
        world.path.write_text(ONE_AREA.replace("max_mw = 400", f"max_mw = {max_mw}"))
        node.daemon.reloader.ask()
        world.run(4)
        assert node.daemon.recorder.centre.controllers["a"].orders.limits_mw[1][1] == high_mw
