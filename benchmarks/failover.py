"""How long plants go without a leader, with real daemons, Mosquitto and etcd."""

import json
import random
import signal
import statistics
import time

from benchmarks.rig import Bare, Rig, rigged
from tests.support.client import Client
from tests.support.processes import eventually
from tests.support.servers import etcd
from tests.support.systems import ONE_AREA, batch

ROUNDS = 4


def takeovers_s(rig: Rig, url: str, number: signal.Signals) -> list[float]:
    (path := rig.folder / "system.toml").write_text(f"stale_s = 3600\n{ONE_AREA}")
    with Client(rig.broker.port) as client:
        client.send("agc/a/telemetry", batch(), retain=True)
        client.next("agc/a/telemetry")
    leader, times_s = rig.daemon(path, "--etcd", url), []
    for _ in range(ROUNDS):
        standby = rig.daemon(path, "--etcd", url)
        eventually(lambda leader=leader: leader.metric("agc_standbys", area="a"))
        time.sleep(random.uniform(0, 2))
        plant, epoch = Bare(rig, "agc/a/setpoint/fast"), leader.metric("agc_epoch", area="a")
        began_s = time.monotonic()
        leader.process.send_signal(number)
        while json.loads(plant.next().payload)["epoch"] <= epoch:
            pass
        times_s.append(time.monotonic() - began_s)
        leader.process.kill()
        leader = standby
    return times_s


def main() -> None:
    print("| The leader gets | Median, s | Longest, s |\n|---|---|---|")
    for number in (signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM):
        with rigged() as rig, etcd(rig.folder) as (url, _):
            times_s = takeovers_s(rig, url, number)
        print(
            f"| {number.name} | {statistics.median(times_s):.2f} | {max(times_s):.2f} |", flush=True
        )


if __name__ == "__main__":
    main()
