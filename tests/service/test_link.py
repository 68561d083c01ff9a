import asyncio

from agc.service.addresses import Server
from agc.service.link import Link
from agc.wire.topics import Message


async def test_an_exception_in_the_receiver_costs_one_message_and_not_the_connection(broker):
    received = asyncio.Queue()
    link = Link(
        Server("127.0.0.1", broker.port), ["t"], lambda m: received.put_nowait(int(m.payload))
    )
    async with link.running(), asyncio.timeout(60):
        await link.ready.wait()
        link.send([Message("t", b"not a number"), Message("t", b"7")])
        assert await received.get() == 7
    assert link.connections == 1
