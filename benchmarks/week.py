"""The memory of a daemon through a simulated week, with a state directory, scrapes and commands."""

import argparse
import json
import math
import random

from benchmarks.rig import Bare, memory_mb, rigged
from tests.support.systems import ONE_AREA

START_TS, DAY_S = 1_800_000_000, 86_400


def main() -> None:
    """The plant is two lags on an endless grid, so that nearly all the time is the daemon's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycle", type=int, default=2, help="in seconds")
    cycle_s, rng = parser.parse_args().cycle, random.Random(1)
    print("| Day | Cycles | Memory, MB | State directory, MB |\n|---|---|---|---|")
    with rigged() as rig:
        text = ONE_AREA.replace("cycle_s = 2", f"cycle_s = {cycle_s}")
        (path := rig.folder / "system.toml").write_text(
            text.replace('"a"\nbias', '"a"\nsetpoints = "batch"\nbias')
        )
        state = rig.folder / "state"
        daemon = rig.daemon(path, "--clock", "mqtt", "--state-dir", state, "--keep-days", 2)
        client, mw, wander = Bare(rig, "agc/a/setpoints"), {"slow": 400.0, "fast": 200.0}, 0.0
        for seconds in range(0, 7 * DAY_S + 1, cycle_s):
            wander = 0.99 * wander + rng.gauss(0, 0.5)
            load_mw = 100 + 80 * math.sin(2 * math.pi * seconds / DAY_S) + wander
            hz, tie_mw = 60 + rng.gauss(0, 0.002), sum(mw.values()) - load_mw
            batch = {"frequency": {"f1": hz, "f2": hz}, "tie": {"t": tie_mw}, "unit": mw}
            if seconds % 600 == 0:
                order = {"id": seconds, "op": "set_schedule", "mw": rng.uniform(480, 520)}
                client.send(("agc/a/command", json.dumps(order).encode()))
                client.send((f"agc/a/telemetry/unit/unknown{seconds}", b"1"))
            tick = b"%d" % (START_TS + seconds)
            client.send(("agc/a/telemetry", json.dumps(batch).encode()), ("agc/clock", tick))
            for unit, setpoint_mw in json.loads(client.next().payload)["mw"].items():
                mw[unit] += 0.2 * (setpoint_mw - mw[unit])
            if seconds % 3600 == 0:
                assert daemon.metric("agc_status", area="a", status="controlling")
            if seconds % DAY_S == 0:
                stored_mb = sum(each.stat().st_size for each in state.iterdir()) / 1e6
                cells = f"{memory_mb(daemon.process.pid, 'VmRSS'):.1f} | {stored_mb:.0f}"
                print(f"| {seconds // DAY_S} | {seconds // cycle_s:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
