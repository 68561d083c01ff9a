"""The little of etcd's JSON gateway that an election needs."""

import base64
import contextlib
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any, NamedTuple

from agc.service.addresses import Server

TIMEOUT_S = 1.0
"""Short enough to try another member before a lease runs out."""
_SIGN_IN_TIMEOUT_S = 5.0
Json = dict[str, Any]


class EtcdError(Exception):
    """What was asked for may or may not have been done."""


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
        self._members, self._token = list(members), ""

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        import aiohttp  # Slow to import, and few commands need it.

        async with aiohttp.ClientSession() as self._session:
            yield

    async def grant(self, seconds: int) -> int:
        answer = await self._call("lease/grant", {"TTL": seconds})
        with _understanding():
            return int(answer["ID"])

    async def renew(self, lease: int) -> float:
        """The seconds that the lease now has. For one that is lost, etcd leaves them out."""
        answer = await self._call("lease/keepalive", {"ID": str(lease)})
        with _understanding():
            return float(answer["result"].get("TTL", 0))

    async def revoke(self, lease: int) -> None:
        await self._call("lease/revoke", {"ID": str(lease)})

    async def transact(self, conditions: Sequence[Json], actions: Sequence[Json]) -> Outcome:
        answer = await self._call("kv/txn", {"compare": conditions, "success": actions})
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

    async def _call(self, route: str, body: Json) -> Json:
        member = self._members[0]
        try:
            if member.user and not self._token:
                secrets = {"name": member.user, "password": member.password}
                answer = await self._post(member, "auth/authenticate", secrets, _SIGN_IN_TIMEOUT_S)
                self._token = str(answer.get("token", ""))
            return await self._post(member, route, body, TIMEOUT_S)
        except EtcdError:
            self._token = ""  # It may have expired, and is not known to every member.
            if self._members[0] is member:
                self._members.append(self._members.pop(0))
            raise

    async def _post(self, member: Server, route: str, body: Json, timeout_s: float) -> Json:
        import aiohttp

        try:
            async with self._session.post(
                f"{'https' if member.tls else 'http'}://{member}/v3/{route}",
                json=body,
                headers={"Authorization": self._token} if self._token else {},
                ssl=member.tls or True,
                timeout=aiohttp.ClientTimeout(timeout_s),
                allow_redirects=False,
            ) as response:
                answer = await response.json(content_type=None)
        except TimeoutError:
            raise EtcdError(f"{member} does not answer") from None
        except aiohttp.ClientConnectorError as error:
            raise EtcdError(f"{member}: {error.__cause__ or error}") from None
        except (aiohttp.ClientError, OSError) as error:
            # Only its kind, since such an error may quote the request and its token.
            raise EtcdError(f"{member}: the connection failed ({type(error).__name__})") from None
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise EtcdError(f"{member} answers {response.status}, and not as etcd does")
        if response.status != 200 or "error" in answer:
            raise EtcdError(f"{member}: {str(answer.get('message') or answer.get('error'))[:200]}")
        return answer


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
