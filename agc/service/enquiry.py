"""One question to a daemon through the broker, and its answer."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

from agc.errors import NoAnswer
from agc.service.addresses import Server
from agc.service.link import Link
from agc.service.subscriptions import refusal_text
from agc.service.tasks import run_until_signalled
from agc.wire.payloads import BadPayload, decode
from agc.wire.topics import Message

_REPEAT_S = 1.0
"""A daemon applies an id once, so a command that may have been lost can safely be sent again."""


def ask(
    broker: Server,
    question: Message | None,
    topic: str,
    is_answer: Callable[[dict[str, Any]], bool],
    timeout_s: float,
) -> dict[str, Any]:
    """The first object on `topic` that `is_answer`. Raises `NoAnswer`."""
    answers: list[dict[str, Any]] = []
    answered = asyncio.Event()

    def receive(message: Message) -> None:
        with contextlib.suppress(BadPayload):
            if isinstance(body := decode(message.payload), dict) and is_answer(body):
                answers.append(body)
                answered.set()

    link = Link(broker, [topic], receive)
    has_asked = False

    async def converse() -> None:
        nonlocal has_asked
        async with link.running():
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    while not answers:
                        await link.ready.wait()
                        # An order is not given if its answer could not be heard.
                        if question and not link.refused:
                            link.send([question])
                            has_asked = True
                        with contextlib.suppress(TimeoutError):
                            await asyncio.wait_for(answered.wait(), _REPEAT_S)

    run_until_signalled(converse())
    if answers:
        return answers[0]
    if not link.connections:
        why = f" ({link.trouble})" if link.trouble else ""
        raise NoAnswer(f"cannot reach the broker at {broker}{why}, so nothing was sent")
    if link.refused and not has_asked:
        raise NoAnswer(f"{refusal_text(topic)}, so nothing was sent")
    doubt = "; the order may or may not be in force" if question else ""
    raise NoAnswer(f"nothing came on {topic}: check the area's name and its daemon{doubt}")
