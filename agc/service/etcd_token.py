"""Keeps the token that etcd gives in exchange for a password.

etcd checks a password with bcrypt, which on a small or busy machine can take longer than a lease
lasts. So signing in runs as a task of its own, which a request waits for only briefly, and a token
is kept until etcd itself rejects it. A JSON Web Token (JWT) says when it expires, and is replaced
halfway there, so that no request has to wait at all.
"""

import asyncio
import base64
import json
import math
import time
from collections.abc import Awaitable, Callable

from agc.service.etcd_members import EtcdError

_RETRY_S = 1.0
"""The pause after a failure. Without it, a wrong password would keep etcd busy with hashing."""


class TokenKeeper:
    def __init__(self, sign_in: Callable[[], Awaitable[str]]) -> None:
        """`sign_in` returns a new token, which is empty if etcd asks for none."""
        self._sign_in = sign_in
        self.token = ""
        self._task: asyncio.Task[None] | None = None
        self._failure: str | None = None
        self._retry_at_s = -math.inf
        self._refresh_at_s = math.inf

    def refresh_if_due(self) -> None:
        """Start to replace a token that will soon expire, and do not wait for it."""
        if asyncio.get_running_loop().time() >= self._refresh_at_s:
            self._start()

    async def replace(self, rejected: str, wait_s: float) -> None:
        """Get a token in place of one that etcd has rejected, or raise `EtcdError`.

        If `wait_s` is not enough, signing in goes on, and a later request will find the token.
        """
        if self.token != rejected:
            return
        self._start()
        if self._task:
            await asyncio.wait([self._task], timeout=wait_s)
            if not self._task.done():
                raise EtcdError(self._failure or "still signing in, as etcd checks the password")
        if self._failure:
            raise EtcdError(self._failure)

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    def _start(self) -> None:
        is_running = self._task is not None and not self._task.done()
        if not is_running and asyncio.get_running_loop().time() >= self._retry_at_s:
            self._task = asyncio.create_task(self._fetch())

    async def _fetch(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            self.token = await self._sign_in()
        except EtcdError as error:
            self._failure = str(error)
            self._retry_at_s = loop.time() + _RETRY_S
        else:
            self._failure = None
            self._refresh_at_s = loop.time() + max(_lifetime_s(self.token) / 2, _RETRY_S)


def _lifetime_s(token: str) -> float:
    """The time until a JWT expires. etcd's simple tokens last for as long as they are used."""
    try:
        _header, claims, _signature = token.split(".")
        expires_ts = float(json.loads(base64.urlsafe_b64decode(claims + "=="))["exp"])
    except (ValueError, KeyError, TypeError):
        return math.inf
    lifetime_s = expires_ts - time.time()
    # A new token that seems to have expired shows only that the two clocks disagree.
    return lifetime_s if lifetime_s > 0 else math.inf
