"""From telemetry and a tick to a batch of setpoints, against a client that decodes and echoes."""

import argparse
import json
import subprocess
import sys
import time

import msgspec
import numpy as np

from benchmarks.rig import Bare, Rig, memory_mb, rigged

ECHO = """
import asyncio, sys, socket, aiomqtt, msgspec

async def main():
    quick = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1]), socket_options=quick) as client:
        await client.subscribe([("echo/a/telemetry", 0), ("echo/clock", 0)])
        print(flush=True)
        async for message in client.messages:
            body = msgspec.json.decode(message.payload)
            if "unit" in body:
                mw = {name: point["mw"] for name, point in body["unit"].items()}
            else:
                await client.publish("echo/a/setpoints", msgspec.json.encode({**body, "mw": mw}))
                await client.publish("echo/a/state", message.payload)

asyncio.run(main())
"""


def exchange(client: Bare, prefix: str, telemetry: bytes, ts: float) -> tuple[float, dict, dict]:
    """The milliseconds until the setpoints have come, they, and the state."""
    began_s = time.perf_counter()
    client.send((f"{prefix}/a/telemetry", telemetry), (f"{prefix}/clock", b'{"ts":%f}' % ts))
    setpoints = client.next()
    taken_ms = 1000 * (time.perf_counter() - began_s)
    return taken_ms, msgspec.json.decode(setpoints.payload)["mw"], json.loads(client.next().payload)


def measure(rig: Rig, count: int, cycles: int, stored: bool) -> str:
    """The two take turns, on units that follow their setpoints under a wandering frequency."""
    path, (low_mw, high_mw) = rig.fleet(count)
    daemon = rig.daemon(path, "--clock", "mqtt", *["--state-dir", rig.folder / "state"] * stored)
    command = [sys.executable, "-c", ECHO, str(rig.broker.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as echo:
        try:
            echo.stdout.readline()
            client, rng = Bare(rig, "+/a/setpoints", "+/a/state"), np.random.default_rng(2)
            names, mw, hz, times_ms = [f"u{n}" for n in range(count)], (low_mw + high_mw) / 2, 0, []
            for ts in range(1_800_000_000, 1_800_000_000 + 2 * cycles, 2):
                hz, read_mw = 0.9 * hz + rng.normal(0, 0.002), mw + rng.normal(0, 0.1, count)
                units = {
                    name: {"mw": each, "quality": "good", "online": True}
                    for name, each in zip(names, read_mw.round(2).tolist(), strict=True)
                }
                batch = msgspec.json.encode({"ts": ts, "frequency": {"f1": 60 + hz}, "unit": units})
                ours_ms, setpoints_mw, state = exchange(client, "agc", batch, ts)
                assert (state["status"], len(setpoints_mw)) == ("controlling", count)
                mw += 0.1 * (np.array([*setpoints_mw.values()]) - mw)
                daemon.get("healthz")  # What it does after publishing must not slow the peer.
                times_ms.append((ours_ms, exchange(client, "echo", batch, ts)[0]))
        finally:
            echo.kill()
    (median, echo_median), (worst, echo_worst) = np.percentile(times_ms, [50, 99], axis=0)
    return (
        f"| {count:,}{', with a state directory' * stored} | {median:.1f} | {worst:.1f} "
        f"| {echo_median:.1f} | {echo_worst:.1f} | {median / echo_median:.2f} "
        f"| {worst / echo_worst:.2f} | {memory_mb(daemon.process.pid):.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=300)
    cycles = parser.parse_args().cycles
    print("| Units | Median, ms | 99%, ms | Echo's median | Echo's 99% | Ratio of medians ", end="")
    print("| Ratio at 99% | Peak memory, MB |\n" + "|---" * 8 + "|")
    for count, stored in ((1000, False), (3000, False), (10_000, False), (10_000, True)):
        with rigged() as rig:
            print(measure(rig, count, cycles, stored), flush=True)


if __name__ == "__main__":
    main()
