"""Broker, daemon and simulator together, talking real MQTT on loopback."""

import secrets

from agc.service.addresses import Address, Server
from agc.service.daemon import Clock, Daemon
from agc.service.embedded_broker import embedded_broker
from agc.service.http import serving
from agc.service.tasks import background
from agc.wire.topics import Topics
from simulator.drills import Drills
from simulator.remote import RemotePlant
from simulator.simulation import Simulation
from simulator.view import View


async def run_demo(
    simulation: Simulation,
    speed: float,
    duration_s: float | None,
    http: Address,
    port: int,
    token: str | None,
) -> None:
    """With no `token`, one is made for this run and shown in the console's link."""
    own_token = secrets.token_hex(8)
    system, topics = simulation.system, Topics()
    with embedded_broker(port) as address:
        broker = Server(*address)
        daemon = Daemon(system, [area.name for area in system.areas], broker, Clock.MQTT, topics)
        async with (
            serving(daemon, http, token or own_token, Drills(simulation)) as bound,
            background(daemon.run()),
        ):
            await daemon.link.ready.wait()
            heading = [
                f"{system.name} at {speed:g} times real time. Ctrl-C stops.",
                f"Console http://{bound}/{'' if token else f'#token={own_token}'}",
                f"Broker mqtt://{broker}   Metrics http://{bound}/metrics",
            ]
            view = View(daemon, simulation.plant, heading)
            with view.showing():
                remote = RemotePlant(simulation, broker, Clock.MQTT, topics)
                await remote.run(speed, duration_s, view.on_cycle)
