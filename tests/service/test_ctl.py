"""`agc ctl` against a running daemon and a real broker."""

import json

import pytest

from agc.service.addresses import free_port
from tests.support.client import Client
from tests.support.processes import call
from tests.support.systems import ONE_AREA, batch

T0 = 1_800_000_000


def test_orders_are_answered_logged_and_in_force(agc, broker, write):
    daemon = agc("run", write(ONE_AREA), "--broker", broker.url, "--clock", "mqtt").ready()
    times = iter(range(T0, T0 + 100, 2))

    def ctl(*words):
        process = agc("ctl", "a", *words, "--broker", broker.url, "--timeout", 30)
        return process.wait(), process.out + process.err

    with Client(broker.port) as client:

        def cycle():
            client.send("agc/a/telemetry", batch(ts := next(times)))
            states, setpoints = client.tick(ts, "a")
            return states["a"], setpoints

        cycle()
        assert ctl("set-unit-mode", "unit=slow", "mode=manual") == (
            0,
            "a: set_unit_mode is in force\n",
        )
        state, setpoints = cycle()
        assert (state["unit_modes"], setpoints.keys()) == ({"slow": "manual"}, {"fast"})
        assert daemon.metric("agc_unit_mode", area="a", unit="slow", mode="manual") == 1

        status, text = ctl("set_limits", "unit=fast", "high_mw=900")
        assert status == 2
        assert "high_mw of fast must be from 50 to 400" in text

        client.send("agc/a/command", {"id": "x", "op": "suspend"})
        assert client.next("agc/a/command/result", id="x") == {"id": "x", "ok": True, "error": None}
        state, setpoints = cycle()
        assert (state["status"], setpoints) == ("suspended", {})
        assert "an operator suspended it" in ctl()[1]
        assert json.loads(ctl("resume", "--json")[1])["ok"]
        assert cycle()[0]["status"] == "controlling"
    assert [each["op"] for each in daemon.logged("command")] == [
        "set_unit_mode",
        "suspend",
        "resume",
    ]
    assert [each["op"] for each in daemon.logged("command refused")] == ["set_limits"]


def test_a_shadow_run_publishes_no_setpoint(agc, broker, write):
    arguments = "run", write(ONE_AREA), "--broker", broker.url, "--clock", "mqtt", "--monitor"
    daemon = agc(*arguments).ready()
    with Client(broker.port) as client:
        for ts in range(T0, T0 + 10, 2):
            client.send("agc/a/telemetry", batch(ts, tie=480))
            states, setpoints = client.tick(ts, "a")
            assert (states["a"]["status"], states["a"]["ace_mw"], setpoints) == (
                "monitoring",
                -20,
                {},
            )
    assert daemon.metric("agc_unit_shadow_setpoint_megawatts", area="a", unit="fast") > 200


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["suspnd"], '"suspend"'),
        (["set_schedule", "150"], "KEY=VALUE"),
        (["set_schedule", "mw=150", "ramp=60"], "ramp_s"),
        (["set_schedule", "mw=much"], "mw"),
        (["set_unit_mode", "unit=slow", "mode=manuel"], "manual"),
    ],
)
def test_a_slip_of_the_hand_is_caught_before_anything_is_sent(words, advice):
    result = call("ctl", "a", *words, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert result.exit_code == 2
    assert advice in result.stderr


def test_silence_says_whether_the_order_went_out(agc, broker):
    unheard = agc("ctl", "a", "suspend", "--broker", broker.url, "--timeout", 3)
    assert (unheard.wait(), "may or may not" in unheard.err) == (1, True)
    broker.stop()
    unsent = agc("ctl", "a", "suspend", "--broker", broker.url, "--timeout", 0.5)
    assert (unsent.wait(), "nothing was sent" in unsent.err) == (1, True)
