"""`agc broker`."""

import asyncio
from typing import Annotated

import typer

from agc.cli.output import reporting_faults
from agc.service.addresses import MQTT_PORT
from agc.service.embedded_broker import embedded_broker
from agc.service.tasks import run_until_signalled


def broker(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = MQTT_PORT,
) -> None:
    """Run the embedded MQTT broker on loopback, to try things without Mosquitto.

    Example: agc broker --port 1884
    """

    async def serve() -> None:
        with embedded_broker(port) as address:
            print(f"mqtt://{address}", flush=True)
            await asyncio.Event().wait()

    with reporting_faults():
        run_until_signalled(serve())
