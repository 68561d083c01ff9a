"""Mosquitto, made to behave as stricter brokers do."""

import contextlib
import getpass
import json
import socket
import socketserver
import sysconfig
import threading
from pathlib import Path

import pytest

from tests.support.client import packet
from tests.support.processes import Mosquitto

_SUBSCRIBE = 0x82


class RefusingMosquitto(Mosquitto):
    """Answers SUBACK 0x80 to the filters in `refused`, by Mosquitto's dynamic security plugin.

    A plain access list would not do, since with that Mosquitto grants every subscription.
    """

    def __init__(self, folder, *refused):
        super().__init__(folder)
        self.refused = refused

    def start(self):
        denials = [
            {"acltype": "subscribeLiteral", "topic": each, "allow": False} for each in self.refused
        ]
        actions = ("publishClientSend", "publishClientReceive", "subscribe", "unsubscribe")
        rules = {
            "defaultACLAccess": dict.fromkeys(actions, True),
            "clients": [],
            "roles": [{"rolename": "limited", "acls": denials}],
            "groups": [{"groupname": "everyone", "roles": [{"rolename": "limited"}]}],
            "anonymousGroup": "everyone",
        }
        path = self.folder / "dynamic-security.json"
        path.write_text(json.dumps(rules))
        self.settings = (
            f"{Mosquitto.settings}user {getpass.getuser()}\n"
            f"plugin {_security_plugin()}\nplugin_opt_config_file {path}\n"
        )
        super().start()


def _security_plugin():
    libraries = Path("/usr/lib")
    for folder in (libraries / (sysconfig.get_config_var("MULTIARCH") or ""), libraries):
        if (path := folder / "mosquitto_dynamic_security.so").exists():
            return path
    return pytest.skip("the dynamic security plugin is not installed (Debian package mosquitto)")


class Relay(socketserver.ThreadingTCPServer):
    """Stands before a broker, and changes what happens to each filter that a client subscribes to.

    `rewrite` gives the filter to pass on, or None to have the subscription refused.
    """

    daemon_threads = True

    def __init__(self, broker, rewrite):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.broker_port = broker.port
        self.rewrite = rewrite
        self.port = self.server_address[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def without_parent_match(topic_filter):
    """For a `Relay` that acts as a broker on which `x/#` does not match `x`."""
    return topic_filter.replace("/#", "/+/#")


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        self._writing = threading.Lock()
        with socket.create_connection(("127.0.0.1", self.server.broker_port)) as broker:
            threading.Thread(target=self._pass_back, args=(broker,), daemon=True).start()
            with contextlib.suppress(OSError):
                for kind, body in _packets(self.rfile):
                    if kind == _SUBSCRIBE:
                        self._subscribe(broker, body)
                    else:
                        broker.sendall(packet(kind, body))
            with contextlib.suppress(OSError):
                broker.shutdown(socket.SHUT_RDWR)

    def _subscribe(self, broker, body):
        """The body holds a packet id, and one filter with its length and its QoS."""
        packet_id = body[:2]
        passed = self.server.rewrite(body[4:-1].decode())
        if passed is None:
            self._reply(0x90, packet_id + b"\x80")
        else:
            text = passed.encode()
            broker.sendall(packet(_SUBSCRIBE, packet_id + len(text).to_bytes(2) + text + body[-1:]))

    def _pass_back(self, broker):
        with contextlib.suppress(OSError), broker.makefile("rb") as stream:
            for kind, body in _packets(stream):
                self._reply(kind, body)
            self.request.shutdown(socket.SHUT_RDWR)

    def _reply(self, kind, body):
        with self._writing:
            self.request.sendall(packet(kind, body))


def _packets(stream):
    while kind := stream.read(1):
        length = 0
        for shift in (0, 7, 14, 21):
            byte = int.from_bytes(stream.read(1))
            length |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        yield kind[0], stream.read(length)
