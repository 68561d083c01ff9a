"""Network addresses as given on the command line."""

import socket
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


def parse_broker(url: str) -> Address:
    remedy = "write mqtt://HOST:PORT"
    if "@" in url:  # The URL is not repeated, since it holds a secret.
        raise InputError(Fault("--broker", "user names and passwords are not supported", remedy))
    host, port = _split(url.removeprefix("mqtt://").removesuffix("/"))
    if not url.startswith("mqtt://") or not host or port == 0:
        raise InputError(Fault("--broker", f'"{url}" is not a broker address', remedy))
    return Address(host, port or MQTT_PORT)


def parse_listener(text: str, option: str) -> Address:
    host, port = _split(text)
    if not host or port is None:
        remedy = f"write HOST:PORT, as in {DEFAULT_HTTP}"
        raise InputError(Fault(option, f'"{text}" is not an address', remedy))
    return Address(host, port)


def _split(text: str) -> tuple[str | None, int | None]:
    try:
        parts = urlsplit(f"//{text}")
        (parts.hostname or "").encode("idna")  # What the resolver would choke on later.
        return (parts.hostname, parts.port) if parts.netloc == text else (None, None)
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
