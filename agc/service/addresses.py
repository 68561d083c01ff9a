"""Network addresses as given on the command line."""

import ipaddress
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from ssl import SSLContext
from typing import NamedTuple
from urllib.parse import urlsplit

from agc.errors import Fault, InputError

LOOPBACK = "127.0.0.1"
MQTT_PORT = 1883


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


DEFAULT_HTTP = Address(LOOPBACK, 9464)


@dataclass(frozen=True)
class Server:
    """A broker or a member of etcd, and how to be let in."""

    host: str
    port: int
    tls: SSLContext | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return str(Address(self.host, self.port))

    @property
    def exposes_password(self) -> bool:
        return bool(self.password) and not (self.tls or is_loopback(self.host))


def parse_server(url: str, option: str, ports: Mapping[str, int]) -> tuple[str, Server]:
    """The scheme too. `ports` has the usual one of each scheme."""
    scheme, _, rest = url.strip().partition("://")
    # A URL is never repeated, since it may hold a secret.
    if "@" in url:
        remedy = f"use {option}-user and {option}-password-file, which no list of processes shows"
        raise InputError(Fault(option, "a user or password is in the URL", remedy))
    host, port = _split(rest.removesuffix("/"))
    if (scheme := scheme.lower()) not in ports or not host or port == 0:
        remedy = f"write {' or '.join(f'{each}://HOST:PORT' for each in ports)}"
        raise InputError(Fault(option, "that is not an address", remedy))
    return scheme, Server(host, port or ports[scheme])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_listener(text: str, option: str) -> Address:
    host, port = _split(text)
    if not host or port is None:
        remedy = f"write HOST:PORT, as in {DEFAULT_HTTP}"
        raise InputError(Fault(option, f'"{text}" is not an address', remedy))
    return Address(host, port)


def _split(text: str) -> tuple[str | None, int | None]:
    try:
        parts, plain = urlsplit(f"//{text}"), text.isprintable() and " " not in text
        (parts.hostname or "").encode("idna")  # What the resolver would choke on later.
        return (parts.hostname, parts.port) if parts.netloc == text and plain else (None, None)
    except ValueError:
        return None, None


def free_port(preferred: int = 0) -> int:
    """The preferred port on loopback if nothing holds it, or else any."""
    try:
        probe = socket.create_server((LOOPBACK, preferred))
    except OSError:
        probe = socket.create_server((LOOPBACK, 0))
    with probe:
        port: int = probe.getsockname()[1]
    return port
