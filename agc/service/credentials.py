"""Certificates and secrets, from files or the environment. No secret is ever shown."""

import os
import ssl
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from agc.errors import Fault, Findings, InputError
from agc.formats.text import read_text
from agc.service.addresses import MQTT_PORT, Server, parse_server

_LONGEST_SECRET_BYTES = 2**14
_SHORTEST_TOKEN = 16
_SCHEMES = {"broker": ("mqtt", "mqtts"), "etcd": ("http", "https")}
_PORTS = {"mqtt": MQTT_PORT, "mqtts": 8883, "http": 2379, "https": 2379}


class Credentials(NamedTuple):
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    user: str | None = None
    password_file: Path | None = None


def server_at(url: str, what: str, given: Credentials) -> Server:
    """`what` is "broker" or "etcd", with which the names of its options begin."""
    scheme, server = parse_server(url, f"--{what}", {s: _PORTS[s] for s in _SCHEMES[what]})
    findings, secure, tls, password = Findings(), _SCHEMES[what][1], None, None
    if scheme == secure:
        with findings.gathering():
            tls = _tls(given, f"--{what}")
    elif given.ca or given.cert or given.key:
        findings.fault(f"--{what}", "certificates are given, but no TLS", f"begin with {secure}://")
    variable = f"AGC_{what.upper()}_PASSWORD"
    with findings.gathering():
        password = read_secret(given.password_file, variable)
    if password and not given.user:
        findings.fault(f"--{what}-user", "there is a password but no user", "give the user's name")
    findings.raise_faults()
    return replace(server, tls=tls, user=given.user, password=password)


def read_token(path: Path | None) -> str | None:
    token = read_secret(path, "AGC_HTTP_TOKEN")
    if token and not (len(token) >= _SHORTEST_TOKEN and token.isascii() and " " not in token):
        remedy = f"use {_SHORTEST_TOKEN} or more ASCII characters, as from: openssl rand -hex 16"
        raise InputError(Fault(str(path or "AGC_HTTP_TOKEN"), "the token is unfit", remedy))
    return token and token.strip()


def read_secret(path: Path | None, variable: str) -> str | None:
    """A file comes before the environment. The line end that editors add is no part of it."""
    text = (
        read_text(path, Findings(), exact=True, most_bytes=_LONGEST_SECRET_BYTES) if path else None
    )
    secret = (os.environ.get(variable, "") if text is None else text).strip("\r\n")
    if (path and not secret) or not secret.replace("\xa0", " ").isprintable():
        cause = "it is not one line of text" if secret else "it is empty"
        raise InputError(Fault(str(path or variable), cause, "give the secret alone"))
    return secret or None


def _tls(given: Credentials, option: str) -> ssl.SSLContext:
    """With a private CA, only that one is trusted. The server's name is always checked."""
    try:
        context = ssl.create_default_context(cafile=given.ca)
    except OSError as error:
        cause = f"{given.ca} holds no certificate that can be read ({_why(error)})"
        raise InputError(Fault(f"{option}-ca", cause, "give a PEM file")) from None

    def refuse_to_ask() -> str:
        raise InputError(Fault(f"{option}-key", "the key is encrypted", "give it unencrypted"))

    if given.key and not given.cert:
        raise InputError(Fault(f"{option}-key", "there is no certificate", f"add {option}-cert"))
    try:
        if given.cert:
            context.load_cert_chain(given.cert, given.key, refuse_to_ask)
    except OSError as error:
        cause = f"{given.cert} and its key cannot be used ({_why(error)})"
        remedy = f"give a PEM certificate, and its key with {option}-key"
        raise InputError(Fault(f"{option}-cert", cause, remedy)) from None
    return context


def _why(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return (error.reason or "not PEM").replace("_", " ").lower()
    return error.strerror or "unreadable"
