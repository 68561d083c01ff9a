"""Real daemons, Mosquitto and etcd. test_succession.py has the times, in virtual time."""

import json
import signal
import subprocess
import time
from itertools import pairwise, product

import pytest

from tests.support.client import Client
from tests.support.outside import program
from tests.support.processes import TIMEOUT_S, eventually
from tests.support.servers import Authority, etcd
from tests.support.systems import FOUR_AREAS, ONE_AREA, batch, large_plan

QUICK = ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.25\nstale_s = 600")


class Plant:
    def __init__(self, client):
        self.client, self.setpoints = client, []

    def hear(self, epoch):
        """Until a setpoint of that epoch."""
        while True:
            message = self.client.inbox.get(timeout=TIMEOUT_S)
            if message.topic == "agc/a/setpoint/fast":
                self.setpoints.append(json.loads(message.payload))
                if self.setpoints[-1]["epoch"] == epoch:
                    return


@pytest.mark.slow
def test_leadership_passes_on_a_pause_a_stop_and_a_kill(agc, mosquitto, write, tmp_path):
    with etcd(tmp_path) as (url, server), Client(mosquitto.port) as client:
        plant = Plant(client)

        def start():
            members = f"http://127.0.0.1:{mosquitto.port},{url}"  # The first is no etcd.
            return agc("run", write(QUICK), "--broker", mosquitto.url, "--etcd", members).ready()

        def order(high_mw):
            """Always with the same id, which each later leader must know."""
            with Client(mosquitto.port, "agc/a/command/result") as operator:
                command = {"id": 1, "op": "set_limits", "unit": "fast", "high_mw": high_mw}
                operator.send("agc/a/command", command)
                return operator.next("agc/a/command/result")["error"]

        client.send("agc/a/telemetry", batch(tie=300), retain=True)
        first = start()
        plant.hear(2)
        second = start()
        eventually(lambda: first.metric("agc_standbys", area="a"))
        assert order(350) is None
        assert [each.metric("agc_leader", area="a") for each in (first, second)] == [1, 0]

        first.process.send_signal(signal.SIGSTOP)
        plant.hear(3)
        first.process.send_signal(signal.SIGCONT)
        assert "another command" in order(340)
        eventually(lambda: second.metric("agc_standbys", area="a"))
        assert first.metric("agc_epoch", area="a") == 3

        second.process.terminate()
        plant.hear(4)
        third = start()
        eventually(lambda: first.metric("agc_standbys", area="a"))
        first.process.kill()
        plant.hear(5)
        assert "another command" in order(330)

        server.send_signal(signal.SIGSTOP)
        eventually(lambda: third.metric("agc_alarms", area="a", code="etcd_unreachable"))
        eventually(lambda: third.metric("agc_leader", area="a") == 0)
        assert third.get("healthz")[0] == 200
    # A pause may fall between the look at the lease and the write, so plants go by the epoch.
    obeyed = [
        each
        for number, each in enumerate(plant.setpoints)
        if each["epoch"] == max(seen["epoch"] for seen in plant.setpoints[: number + 1])
    ]
    assert len(plant.setpoints) - len(obeyed) <= 1
    assert max(abs(b["mw"] - a["mw"]) for a, b in pairwise(obeyed)) <= 0.25 + 1e-9
    assert obeyed[-1]["mw"] > 201
    assert second.wait() == 0


@pytest.mark.slow
def test_eight_large_plans_leave_a_daemon_electable(agc, mosquitto, write, system_from, tmp_path):
    with etcd(tmp_path) as (url, _), Client(mosquitto.port, "agc/+/command/result") as operator:
        command = "run", write(FOUR_AREAS), "--broker", mosquitto.url, "--etcd", url
        first = agc(*command).ready()
        eventually(lambda: first.metric("agc_leader", area="d"))
        for area, start_s in product("abcd", (-60, 3600)):
            plan = large_plan(system_from(FOUR_AREAS), area, time.time() + start_s)
            order = {"id": f"{area}{start_s}", "op": "set_plan", "plan": plan}
            operator.send(f"agc/{area}/command", order)
            assert operator.next(f"agc/{area}/command/result")["error"] is None
        first.process.kill()
        second = agc(*command).ready()
        for area in "abcd":
            eventually(lambda area=area: second.metric("agc_leader", area=area))
            eventually(
                lambda area=area: second.metric("agc_unit_planned_on", area=area, unit=f"{area}0")
            )
        assert not second.metric("agc_alarms", area="a", code="etcd_unreachable")


@pytest.mark.parametrize("way", ["password", "certificate"])
def test_etcd_over_tls(agc, mosquitto, write, tmp_path, way):
    authority = Authority(tmp_path)
    cert, key = authority.issue("server")
    flags = ["--cert-file", cert, "--key-file", key, "--bcrypt-cost", "4"]
    if way == "certificate":
        flags += ["--client-cert-auth", "--trusted-ca-file", authority.path]
    with etcd(tmp_path, *flags, scheme="https") as (url, _):
        common = "run", write(QUICK), "--broker", mosquitto.url, "--etcd", url
        common += "--etcd-ca", authority.path
        if way == "password":
            ctl = [
                program("etcdctl", "etcd-client"),
                "--endpoints",
                url,
                "--cacert",
                authority.path,
            ]
            for words in (
                "user add root:unused",
                "user grant-role root root",
                "user add agc:correct-horse",
                "role add agc",
                "role grant-permission agc --prefix readwrite agc/",
                "user grant-role agc agc",
                "auth enable",
            ):
                subprocess.run([*ctl, *words.split()], check=True, capture_output=True)
            refused = agc(*common, "--etcd-user", "agc", AGC_ETCD_PASSWORD="wrong-horse")
            secret = write("correct-horse\n", "secret")
            admitted = agc(*common, "--etcd-user", "agc", "--etcd-password-file", secret)
        else:
            refused, (cert, key) = agc(*common), authority.issue("agc")
            admitted = agc(*common, "--etcd-cert", cert, "--etcd-key", key)
        eventually(lambda: admitted.logged("leading") and refused.logged("cannot reach etcd"))
        assert refused.metric("agc_leader", area="a") == 0
        for daemon in (refused, admitted):
            assert "horse" not in daemon.err + daemon.get("metrics")[1] + daemon.get("")[1]
