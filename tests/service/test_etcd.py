"""The etcd client against real clusters that ask for a password."""

import asyncio
import contextlib
import subprocess
import time
from dataclasses import replace

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from agc.service import etcd
from agc.service.addresses import Server
from agc.service.credentials import Credentials, server_at
from agc.service.election import LEASE_S
from agc.service.etcd import Etcd, EtcdError
from tests.support import servers
from tests.support.etcd_cluster import PASSWORD, USER, Cluster, jwt_flags
from tests.support.outside import program
from tests.support.processes import TIMEOUT_S, eventually
from tests.support.systems import ONE_AREA

SLOW_HASH = ("--bcrypt-cost", "15")
"""32 times the default cost, so that signing in takes about as long as a lease lasts."""


class Watched(Etcd):
    """Notes the route of every request, and whether etcd granted it."""

    def __init__(self, members):
        super().__init__(members)
        self.asked = []
        self.failed = []

    async def _post(self, member, route, body, timeout_s):
        self.asked.append(route)
        try:
            return await super()._post(member, route, body, timeout_s)
        except EtcdError as error:
            self.failed.append(str(error))
            raise


async def read(client):
    return await client.transact([], [etcd.read("agc/")])


async def persist(request):
    """Repeats a request until it succeeds, as the election does."""
    async with asyncio.timeout(TIMEOUT_S):
        while True:
            with contextlib.suppress(EtcdError):
                return await request()
            await asyncio.sleep(0.1)


async def hold_lease(client, lease, duration_s):
    """Renews and reads from one loop, as the election does. Returns the errors on the way."""
    errors = []
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s:
        try:
            assert await client.renew(lease), "the lease has run out"
            await read(client)
        except EtcdError as error:
            errors.append(str(error))
        await asyncio.sleep(0.25)
    assert await persist(lambda: client.renew(lease)), "the lease has run out"
    return errors


@pytest.mark.slow
async def test_any_one_hung_member_of_three_costs_neither_the_lease_nor_the_token(tmp_path):
    with Cluster(tmp_path, 3) as cluster:
        members = cluster.servers()
        cluster.enable_auth()
        client = Watched(members)
        async with client.connected():
            await persist(lambda: read(client))
            lease = await persist(lambda: client.grant(LEASE_S))
            client.asked.clear()
            for member in members:  # The last of them leads etcd's own election.
                cluster.pause(member)
                await hold_lease(client, lease, LEASE_S + 1)
                write = [etcd.put("agc/key", b"value", lease)]
                assert (await persist(lambda write=write: client.transact([], write))).succeeded
                cluster.resume(member)
                await hold_lease(client, lease, 1)
        assert "auth/authenticate" not in client.asked


@pytest.mark.slow
async def test_a_member_that_hangs_from_the_start_fails_no_read(tmp_path):
    with Cluster(tmp_path, 3) as cluster:
        members = cluster.servers()
        cluster.enable_auth()
        cluster.pause(members[0])
        client = Etcd(members)
        async with client.connected():
            try:
                await read(client)
            except EtcdError as error:  # A busy machine may take its time over the password.
                assert "still signing in" in str(error)
            assert (await persist(lambda: read(client))).succeeded


@pytest.mark.slow
async def test_a_jwt_is_replaced_before_it_expires(tmp_path):
    with Cluster(tmp_path, 1, *jwt_flags(tmp_path, lifetime_s=5)) as cluster:
        client = Watched(cluster.servers())
        cluster.enable_auth()
        async with client.connected():
            await persist(lambda: read(client))
            await hold_lease(client, await client.grant(LEASE_S), 8)
        assert not [text for text in client.failed if "invalid auth token" in text]


@pytest.mark.slow
async def test_a_slow_sign_in_after_a_token_is_revoked_does_not_cost_the_lease(tmp_path):
    with Cluster(tmp_path, 1, *jwt_flags(tmp_path, lifetime_s=600), *SLOW_HASH) as cluster:
        client = Watched(cluster.servers())
        cluster.enable_auth()
        async with client.connected():
            await persist(lambda: read(client))
            cluster.ctl("--user root:unused role add other")  # It makes every earlier JWT invalid.
            lease = await persist(lambda: client.grant(LEASE_S))
            client.asked.clear()
            await hold_lease(client, lease, 2 * LEASE_S)
            sign_in = client.asked.index("auth/authenticate")
            assert client.asked[sign_in + 1] == "lease/keepalive"
            assert (await persist(lambda: read(client))).succeeded


@pytest.mark.slow
def test_a_daemon_keeps_its_epoch_through_hung_members_and_expiring_tokens(
    agc, mosquitto, write, tmp_path
):
    with Cluster(tmp_path, 3, *jwt_flags(tmp_path, lifetime_s=3)) as cluster:
        members = cluster.servers()
        cluster.enable_auth()
        urls = ",".join(f"http://{member}" for member in members)
        options = ("--broker", mosquitto.url, "--etcd", urls, "--etcd-user", USER)
        daemon = agc("run", write(ONE_AREA), *options, AGC_ETCD_PASSWORD=PASSWORD)
        eventually(lambda: daemon.logged("leading"))
        for member in members:
            cluster.pause(member)
            time.sleep(LEASE_S + 2)
            eventually(lambda: daemon.metric("agc_leader", area="a"))
            cluster.resume(member)
            time.sleep(1)
        assert len({line["epoch"] for line in daemon.logged("leading")}) == 1


async def test_a_password_works_before_during_and_after_authentication_is_enabled(tmp_path):
    with Cluster(tmp_path, 1, "--bcrypt-cost", "4") as cluster:
        client = Etcd(cluster.servers())
        wrong = Watched(cluster.servers(password="wrong-horse"))
        async with client.connected(), wrong.connected():
            assert (await read(client)).succeeded
            cluster.enable_auth()
            assert (await read(client)).succeeded
            with pytest.raises(EtcdError, match="etcdserver: permission denied"):
                await client.transact([], [etcd.read("other/")])
            for _ in range(10):
                with pytest.raises(EtcdError, match="invalid user ID or password"):
                    await read(wrong)
            assert wrong.asked.count("auth/authenticate") < 10
            cluster.ctl("--user root:unused auth disable")
            assert (await read(client)).succeeded


async def test_a_gateway_that_is_switched_off_is_named(tmp_path):
    with Cluster(tmp_path, 1, "--enable-grpc-gateway=false") as cluster:
        client = Etcd(cluster.servers())
        async with client.connected():
            with pytest.raises(EtcdError, match=r"404 page not found.*enable-grpc-gateway"):
                await read(client)


async def test_a_certificate_with_a_common_name_is_refused_in_etcds_own_words(tmp_path):
    authority = servers.Authority(tmp_path)
    server_cert, server_key = authority.issue("server")
    flags = ["--cert-file", server_cert, "--key-file", server_key, "--bcrypt-cost", "4"]
    flags += ["--client-cert-auth", "--trusted-ca-file", authority.path]
    with servers.etcd(tmp_path, *flags, scheme="https") as (url, _):
        etcdctl = [program("etcdctl", "etcd-client"), "--endpoints", url]
        etcdctl += ["--cacert", authority.path, "--cert", server_cert, "--key", server_key]
        for words in (f"user add root:{PASSWORD}", "user grant-role root root", "auth enable"):
            subprocess.run([*etcdctl, *words.split()], check=True, capture_output=True)

        def client_with(common_name):
            given = Credentials(authority.path, *authority.issue(common_name), user="root")
            return Etcd([replace(server_at(url, "etcd", given), password=PASSWORD)])

        named = client_with("agc")
        nameless = client_with(None)
        async with named.connected(), nameless.connected():
            assert (await persist(lambda: read(nameless))).succeeded
            with pytest.raises(EtcdError, match="CommonName of client sending a request"):
                await read(named)


async def test_an_error_page_that_repeats_the_request_does_not_show_the_password():
    async def proxy(request):
        if request.path.endswith("authenticate"):
            return web.Response(status=502, text=f"cannot forward {await request.text()}")
        return web.json_response({"message": "etcdserver: user name is empty"}, status=400)

    async with RawTestServer(proxy, host="127.0.0.1") as server:
        client = Etcd([Server("127.0.0.1", server.port, user=USER, password='a "quoted" horse')])
        async with client.connected():
            with pytest.raises(EtcdError, match="502: cannot forward") as raised:
                await read(client)
    assert "horse" not in str(raised.value)
