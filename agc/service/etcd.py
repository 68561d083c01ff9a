"""The little of etcd's JSON gateway that an election needs: leases and transactions.

The election renews its lease and reads its keys from one loop, so no call here may take much longer
than `TIMEOUT_S`, whatever happens to a member or to the token. `etcd_members` chooses the member
and `etcd_token` signs in. A daemon signs in only once etcd asks for a token, so it can be given its
password before `etcdctl auth enable`.
"""

import asyncio
import base64
import contextlib
import json
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import NamedTuple

from agc.service.addresses import Server
from agc.service.etcd_members import EtcdError as EtcdError
from agc.service.etcd_members import Json as Json
from agc.service.etcd_members import Members, TokenRejected
from agc.service.etcd_token import TokenKeeper
from agc.service.tls_errors import explain

TIMEOUT_S = 1.0
"""Short enough to try another member before a lease runs out."""
_SHORTEST_RETRY_S = 0.25
"""The time that a request gets with a new token, even if signing in has used up its timeout."""
_SIGN_IN_TIMEOUT_S = 8.0
_SIGN_IN_ROUTE = "auth/authenticate"
_TOKEN_ERRORS = ("invalid auth token", "user name is empty", "revision of auth store is old")
"""etcd's words for a token that has expired, is absent, or is older than a change of any user.

They are told by their text, since etcd gives two of them the status of any other bad request.
"""
_LONGEST_ERROR_TEXT = 200


class Key(NamedTuple):
    name: str
    value: bytes
    revision: int
    """Of its last change."""
    lease: int


class Outcome(NamedTuple):
    succeeded: bool
    revision: int
    keys: list[Key]


class Etcd:
    def __init__(self, members: Sequence[Server]) -> None:
        self._members = Members(members)
        self._has_user = any(member.user for member in members)
        self._tokens = TokenKeeper(self._sign_in)

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        import aiohttp  # Slow to import, and few commands need it.

        async with aiohttp.ClientSession() as self._session:
            try:
                yield
            finally:
                self._tokens.close()

    async def grant(self, seconds: int) -> int:
        answer = await self._call("lease/grant", {"TTL": seconds})
        with _understanding():
            return int(answer["ID"])

    async def renew(self, lease: int) -> float:
        """The seconds that the lease now has. For one that is lost, etcd leaves them out."""
        answer = await self._call("lease/keepalive", {"ID": str(lease)}, repeatable=True)
        with _understanding():
            return float(answer["result"].get("TTL", 0))

    async def revoke(self, lease: int) -> None:
        await self._call("lease/revoke", {"ID": str(lease)})

    async def transact(self, conditions: Sequence[Json], actions: Sequence[Json]) -> Outcome:
        body = {"compare": conditions, "success": actions}
        only_reads = all("request_range" in action for action in actions)
        answer = await self._call("kv/txn", body, repeatable=only_reads)
        with _understanding():
            ranges = [each.get("response_range", {}) for each in answer.get("responses", ())]
            keys = [
                Key(
                    base64.b64decode(key["key"]).decode(),
                    base64.b64decode(key.get("value", "")),
                    int(key["mod_revision"]),
                    int(key.get("lease", 0)),
                )
                for each in ranges
                for key in each.get("kvs", ())
            ]
            return Outcome(bool(answer.get("succeeded")), int(answer["header"]["revision"]), keys)

    async def _call(self, route: str, body: Json, *, repeatable: bool = False) -> Json:
        """Only a request that is `repeatable` may be sent to several members."""

        async def request(member: Server, timeout_s: float) -> Json:
            return await self._post(member, route, body, timeout_s)

        ask = self._members.ask_any if repeatable else self._members.ask_one
        loop = asyncio.get_running_loop()
        deadline_s = loop.time() + TIMEOUT_S
        self._tokens.refresh_if_due()
        token = self._tokens.token
        try:
            return await ask(request, TIMEOUT_S)
        except TokenRejected as error:
            if not self._has_user:
                raise EtcdError(f"{error}; give --etcd-user and its password") from None
        # etcd has done nothing with the request, so even a write can be sent again.
        await self._tokens.replace(token, wait_s=deadline_s - loop.time())
        return await ask(request, max(deadline_s - loop.time(), _SHORTEST_RETRY_S))

    async def _sign_in(self) -> str:
        async def request(member: Server, timeout_s: float) -> Json:
            secrets = {"name": member.user, "password": member.password}
            return await self._post(member, _SIGN_IN_ROUTE, secrets, timeout_s)

        try:
            answer = await self._members.ask_any(request, _SIGN_IN_TIMEOUT_S)
        except EtcdError as error:
            if "authentication is not enabled" in str(error):
                return ""
            raise
        return str(answer.get("token", ""))

    async def _post(self, member: Server, route: str, body: Json, timeout_s: float) -> Json:
        import aiohttp

        token = "" if route == _SIGN_IN_ROUTE else self._tokens.token
        try:
            async with self._session.post(
                f"{'https' if member.tls else 'http'}://{member}/v3/{route}",
                json=body,
                headers={"Authorization": token} if token else {},
                ssl=member.tls or True,
                timeout=aiohttp.ClientTimeout(timeout_s),
                allow_redirects=False,
            ) as response:
                content = await response.read()
        except TimeoutError:
            raise EtcdError(f"{member} does not answer") from None
        except aiohttp.ClientConnectorError as error:
            raise EtcdError(f"{member}: {explain(error.__cause__ or error)}") from None
        except (aiohttp.ClientError, OSError) as error:
            # Only its kind, since such an error may quote the request and its token.
            raise EtcdError(f"{member}: the connection failed ({type(error).__name__})") from None
        return _answer_from(member, response.status, content, token)


def _answer_from(member: Server, status: int, content: bytes, token: str) -> Json:
    """Decode an answer, or raise its error in etcd's own words."""
    try:
        answer = json.loads(content)
    except ValueError:
        answer = None
    if not isinstance(answer, dict):
        # etcd gives plain text for what it refuses before the gateway, such as a certificate.
        text = _quote(content.decode(errors="replace"), member.password, token)
        if status == 404:
            text += "; if this is etcd, it needs enable-grpc-gateway"
        raise EtcdError(f"{member} answers {status}: {text}")
    if status == 200 and "error" not in answer:
        return answer
    # A renewal is a stream, whose error is an object inside the answer.
    error = answer["error"] if isinstance(answer.get("error"), dict) else answer
    message = str(error.get("message") or error.get("error") or f"status {status}")
    kind = TokenRejected if any(words in message for words in _TOKEN_ERRORS) else EtcdError
    raise kind(f"{member}: {_quote(message, member.password, token)}")


def _quote(text: str, *secrets: str | None) -> str:
    """One short line of a server's text. A proxy's error page may repeat the request's secrets."""
    for secret in filter(None, secrets):
        as_sent = json.dumps(secret)[1:-1]
        text = text.replace(as_sent, "***").replace(secret, "***")
    return " ".join(text[:_LONGEST_ERROR_TEXT].split())


def read(prefix: str, after_revision: int = 0) -> Json:
    """All keys below `prefix`, which ends in a slash."""
    span = {"key": _text(prefix), "range_end": _text(f"{prefix[:-1]}0")}
    return {"request_range": span | {"min_mod_revision": str(after_revision + 1)}}


def put(name: str, value: bytes, lease: int = 0) -> Json:
    return {"request_put": {"key": _text(name), "value": _text(value), "lease": str(lease)}}


def delete(name: str) -> Json:
    return {"request_delete_range": {"key": _text(name)}}


def unchanged(name: str, revision: int) -> Json:
    """Revision 0 stands for a key that does not exist."""
    return {"key": _text(name), "target": "MOD", "result": "EQUAL", "mod_revision": str(revision)}


def below(name: str, value: bytes) -> Json:
    return {"key": _text(name), "target": "VALUE", "result": "LESS", "value": _text(value)}


def _text(data: str | bytes) -> str:
    return base64.b64encode(data.encode() if isinstance(data, str) else data).decode()


@contextlib.contextmanager
def _understanding() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError):
        raise EtcdError("the answer is not one that etcd gives") from None
