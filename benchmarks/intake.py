"""Single-point messages at a steady rate, on the wall clock, against aiomqtt only decoding them."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.rig import Bare, Rig, rigged

UNITS, SECONDS, CYCLE_S, BURSTS_PER_S = 1000, 12, 1, 100
PEER = """
import asyncio, sys, aiomqtt, msgspec

async def main():
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1])) as client:
        await client.subscribe("peer/#")
        print(flush=True)
        async for message in client.messages:
            if msgspec.json.decode(message.payload) is None:
                print(flush=True)

asyncio.run(main())
"""


def busy_s(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def pour(rig: Rig, prefix: str, rate: int, seconds: float, outputs_mw: list[float]) -> int:
    client, sent, began_s = Bare(rig), 0, time.monotonic()
    for burst in range(round(seconds * BURSTS_PER_S)):
        time.sleep(max(began_s + burst / BURSTS_PER_S - time.monotonic(), 0))
        head, stem = b'{"ts":%.3f,"quality":"good"' % time.time(), f"{prefix}/a/telemetry"
        units = [n % UNITS for n in range(sent, sent + rate // BURSTS_PER_S - 1)]
        points = [(f"{stem}/unit/u{n}", b'%s,"mw":%.2f}' % (head, outputs_mw[n])) for n in units]
        client.send((f"{stem}/frequency/f1", head + b',"hz":60.0}'), *points)
        sent += len(points) + 1
    client.send((f"{prefix}/end", b"null"))
    return sent


def peer_us(rig: Rig, outputs_mw: list[float]) -> float:
    command = [sys.executable, "-c", PEER, str(rig.broker.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as peer:
        try:
            peer.stdout.readline()
            before_s, sent = busy_s(peer.pid), pour(rig, "peer", 15_000, 2, outputs_mw)
            peer.stdout.readline()
            return 1e6 * (busy_s(peer.pid) - before_s) / sent
        finally:
            peer.kill()


def measure(rig: Rig, rate: int) -> str:
    path, limits_mw = rig.fleet(UNITS, f"cycle_s = {CYCLE_S}")
    outputs_mw, daemon = limits_mw.mean(axis=0).tolist(), rig.daemon(path)
    states, before_s = Bare(rig, "agc/a/state"), busy_s(daemon.process.pid)
    sent = pour(rig, "agc", rate, SECONDS, outputs_mw)
    ended_ts, ours_us = time.time(), 1e6 * (busy_s(daemon.process.pid) - before_s) / sent
    taken = daemon.metric("agc_readings_accepted_total")
    ts = []
    while not ts or ts[-1] < ended_ts:
        ts.append(json.loads(states.next().payload)["ts"])
    late_ms = 1000 * np.ptp(ts - CYCLE_S * np.arange(len(ts)))
    skipped, theirs_us = daemon.metric("agc_cycle_overruns_total"), peer_us(rig, outputs_mw)
    return (
        f"| {rate:,} | {taken / sent:.1%} | {skipped:.0f} | {late_ms:.0f} | {ours_us:.0f} "
        f"| {theirs_us:.0f} | {ours_us / theirs_us:.2f} |"
    )


def main() -> None:
    print("| Messages a second | Taken in | Cycles skipped | Latest start, ms ", end="")
    print("| Processor, us a message | aiomqtt's | Ratio |\n" + "|---" * 7 + "|")
    for rate in (15_000, 25_000, 60_000):
        with rigged() as rig:
            print(measure(rig, rate), flush=True)


if __name__ == "__main__":
    main()
