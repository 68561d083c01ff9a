"""Chooses which member of an etcd cluster gets a request.

Requests go to the member that last answered. A member that hangs would use up most of a lease
before its request timed out, so a request that is safe to repeat is hedged: while it has no answer
it is also sent to the next member, and the first answer wins. A request that changes something is
sent once only, and its failure moves the next request on to another member.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from agc.service.addresses import Server

Json = dict[str, Any]
Request = Callable[[Server, float], Awaitable[Json]]
"""Sends one request to a member, with a timeout in seconds."""

_HEDGES_PER_TIMEOUT = 4
"""A hedged request goes to this many members in turn, evenly spread over its timeout."""


class EtcdError(Exception):
    """What was asked for may or may not have been done."""


class TokenRejected(EtcdError):
    """etcd did nothing, because the request had no token or one that is no longer valid."""


class Members:
    def __init__(self, servers: Sequence[Server]) -> None:
        self._servers = list(servers)

    async def ask_one(self, request: Request, timeout_s: float) -> Json:
        """Send a request to the preferred member alone."""
        member = self._servers[0]
        try:
            return await request(member, timeout_s)
        except TokenRejected:
            raise
        except EtcdError:
            self._servers.remove(member)
            self._servers.append(member)
            raise

    async def ask_any(self, request: Request, timeout_s: float) -> Json:
        """Hedge a request that is safe to repeat. If all members fail, raise the first failure.

        A member that has not answered may be asked again. While etcd elects a leader of its own,
        the members lose what they forwarded to the old one, and only a new request gets through.
        """
        if len(self._servers) == 1:
            return await self.ask_one(request, timeout_s)
        loop = asyncio.get_running_loop()
        deadline_s = loop.time() + timeout_s
        hedge_after_s = timeout_s / _HEDGES_PER_TIMEOUT
        candidates = deque(self._servers)
        attempts: dict[asyncio.Future[Json], Server] = {}
        failures: list[EtcdError] = []
        try:
            while True:
                remaining_s = deadline_s - loop.time()
                if candidates and remaining_s > hedge_after_s / 2:
                    member = candidates[0]
                    candidates.rotate(-1)
                    attempts[asyncio.ensure_future(request(member, remaining_s))] = member
                if not attempts:
                    raise failures[0]
                finished, _ = await asyncio.wait(
                    attempts, timeout=hedge_after_s, return_when=asyncio.FIRST_COMPLETED
                )
                for attempt in [each for each in attempts if each in finished]:
                    member = attempts.pop(attempt)
                    try:
                        answer = attempt.result()
                    except TokenRejected:
                        self._prefer(member)
                        raise
                    except EtcdError as error:
                        failures.append(error)
                        if member in candidates:
                            candidates.remove(member)
                    else:
                        self._prefer(member)
                        return answer
        finally:
            for attempt in attempts:
                _abandon(attempt)

    def _prefer(self, member: Server) -> None:
        self._servers.remove(member)
        self._servers.insert(0, member)


def _abandon(attempt: asyncio.Future[Json]) -> None:
    """Cancel an attempt, and collect its error if it has one, which asyncio would otherwise log."""
    attempt.cancel()
    attempt.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
