"""A lockstep cycle through the embedded broker, against a peer that only decodes and echoes."""

import asyncio
import statistics
import time
from itertools import pairwise

from agc.formats.load import load_system
from agc.model.system import System
from agc.service.addresses import Server
from agc.service.daemon import Clock, Daemon
from agc.service.embedded_broker import embedded_broker
from agc.service.link import Link
from agc.service.logs import configure_logging
from agc.service.tasks import background
from agc.wire.payloads import decode
from agc.wire.topics import Message, Topics
from benchmarks.data import RTS_GMLC
from simulator.remote import RemotePlant
from simulator.scenario_file import load_scenario
from simulator.simulation import Simulation

ROUNDS, DURATION_S = 3, 200


async def _cycle_ms(system: System, broker: Server, topics: Topics) -> float:
    """The median time from one cycle to the next, the simulator's own work included."""
    times: list[float] = []
    simulation = Simulation(system, load_scenario(None, system))
    plant = RemotePlant(simulation, broker, Clock.MQTT, topics)
    await plant.run(float("inf"), DURATION_S, lambda: times.append(time.perf_counter()))
    return 1000 * statistics.median(b - a for a, b in pairwise(times))


async def _ours(system: System, broker: Server, topics: Topics) -> float:
    daemon = Daemon(system, [area.name for area in system.areas], broker, Clock.MQTT, topics)
    async with background(daemon.run()):
        await daemon.link.ready.wait()
        return await _cycle_ms(system, broker, topics)


async def _echo(system: System, broker: Server, topics: Topics) -> float:
    def receive(message: Message) -> None:
        match topics.levels(message.topic):
            case [area, "telemetry"]:
                units = decode(message.payload)["unit"].items()
                send([Message(topics.setpoint(area, n), b'{"mw":%f}' % u["mw"]) for n, u in units])
            case ["clock"]:
                send([Message(topics.state(area.name), message.payload) for area in system.areas])

    link = Link(broker, [topics.everything], receive)
    send = link.send
    async with link.running():
        await link.ready.wait()
        return await _cycle_ms(system, broker, topics)


def main() -> None:
    configure_logging("error")
    print("\n| System | Units | Daemon, ms | Echo, ms | Ratio |\n|---|---|---|---|---|")
    with embedded_broker(0) as address:
        broker = Server(*address)
        for path in ("three-area", RTS_GMLC):
            system = load_system(path)
            rounds = [
                [asyncio.run(peer(system, broker, Topics())) for peer in (_ours, _echo)]
                for _ in range(ROUNDS)
            ]
            ours, echo = (statistics.median(column) for column in zip(*rounds, strict=True))
            cells = f"{len(system.units)} | {ours:.1f} | {echo:.1f} | {ours / echo:.2f}"
            print(f"| {system.name} | {cells} |")


if __name__ == "__main__":
    main()
