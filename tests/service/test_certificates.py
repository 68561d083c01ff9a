"""Certificates made by the commands of docs/security.md, under the strict checks of Python 3.13."""

import asyncio
import contextlib
import getpass
import re
import ssl
import subprocess

from agc.service.credentials import Credentials, server_at
from agc.service.etcd import Etcd, EtcdError, read
from agc.service.link import Link
from tests.support.outside import ROOT, program
from tests.support.processes import TIMEOUT_S, Mosquitto
from tests.support.servers import etcd


def documented_commands():
    section = (ROOT / "docs/security.md").read_text().partition("\n## Certificates\n")[2]
    return (
        section.split("```")[1].removeprefix("sh").replace("DNS:broker.example.com", "IP:127.0.0.1")
    )


def run_in(folder, commands):
    program("openssl", "openssl")
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True, capture_output=True)


def strict(url, what, folder):
    """Python 3.13 sets this flag itself. Setting it here gives older versions the same test."""
    server = server_at(url, what, Credentials(ca=folder / "ca.pem"))
    server.tls.verify_flags |= ssl.VERIFY_X509_STRICT
    return server


@contextlib.contextmanager
def tls_servers(folder):
    """Yields the URLs of a Mosquitto and an etcd, which both show broker.pem."""
    cert = folder / "broker.pem"
    key = folder / "broker.key"
    broker = Mosquitto(folder)
    broker.settings += f"certfile {cert}\nkeyfile {key}\nuser {getpass.getuser()}\n"
    with contextlib.ExitStack() as exits:
        exits.callback(broker.stop)
        broker.start()
        flags = ("--cert-file", cert, "--key-file", key)
        etcd_url, _ = exits.enter_context(etcd(folder, *flags, scheme="https"))
        yield broker.url.replace("mqtt:", "mqtts:"), etcd_url


async def troubles(folder, broker_url, etcd_url):
    """Why the broker and etcd cannot be used, with None for one that can."""
    link = Link(strict(broker_url, "broker", folder), [], print)
    client = Etcd([strict(etcd_url, "etcd", folder)])
    async with asyncio.timeout(TIMEOUT_S), link.running(), client.connected():
        while not (link.trouble or link.ready.is_set()):
            await asyncio.sleep(0.01)
        while True:
            try:
                await client.transact([], [read("agc/")])
            except EtcdError as error:
                if "does not answer" not in str(error):  # etcd listens before it is ready.
                    return [link.trouble, str(error)]
            else:
                return [link.trouble, None]


async def test_the_documented_certificates_are_accepted(tmp_path):
    run_in(tmp_path, documented_commands())
    with tls_servers(tmp_path) as urls:
        assert await troubles(tmp_path, *urls) == [None, None]


async def test_a_plain_ca_is_refused_with_a_remedy_that_works(tmp_path):
    run_in(tmp_path, re.sub(r"-addext \S+", "", documented_commands()))
    with tls_servers(tmp_path) as urls:
        for trouble in await troubles(tmp_path, *urls):
            assert re.search("does not include key usage extension.*; Python 3.13", trouble)
            remedy = " ".join(re.findall(r"-addext \S*[^\s,]", trouble))
        again = 'openssl req -x509 -key ca.key -subj "/CN=Plant CA" -out ca.pem'
        run_in(tmp_path, f"{again} {remedy}")
        assert await troubles(tmp_path, *urls) == [None, None]


async def test_a_certificate_that_does_not_name_its_issuers_key_is_refused_with_a_remedy(tmp_path):
    run_in(tmp_path, documented_commands().replace("Identifier=keyid", "Identifier=none"))
    with tls_servers(tmp_path) as urls:
        for trouble in await troubles(tmp_path, *urls):
            assert "authorityKeyIdentifier=keyid" in trouble
