"""Real brokers and real `agc` processes, all on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request

import structlog
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from agc.cli.main import application
from agc.service.addresses import free_port
from agc.service.embedded_broker import embedded_broker
from tests.support.outside import program

TIMEOUT_S = 60


def eventually(condition, every_s=0.02):
    deadline_s = time.monotonic() + TIMEOUT_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(every_s)
    return result


def call(*arguments):
    """`agc` inside this process. A log level that the command sets does not outlast it."""
    try:
        return CliRunner().invoke(application(), list(map(str, arguments)), catch_exceptions=False)
    finally:
        structlog.reset_defaults()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Embedded:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.stack = contextlib.ExitStack()

    def start(self):
        self.stack.enter_context(embedded_broker(self.port))

    def stop(self):
        self.stack.close()


class Mosquitto(Embedded):
    settings = "listener {port} 127.0.0.1\nallow_anonymous true\n"

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(self.settings.format(port=self.port))
        command = [program("mosquitto", "mosquitto"), "-c", config]
        self.process = process = self.stack.enter_context(
            subprocess.Popen(command, stderr=subprocess.DEVNULL)
        )
        self.stack.callback(process.kill)
        eventually(lambda: listening(self.port))


BROKERS = {"embedded": Embedded, "mosquitto": Mosquitto}


class Agc:
    def __init__(self, stem, arguments, environment):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "agc", *map(str, arguments)],
                stdout=out,
                stderr=err,
                env={**os.environ, "AGC_HTTP": "127.0.0.1:0", **environment},
                cwd=stem.parent,
                start_new_session=True,
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def logged(self, event):
        lines = [json.loads(line) for line in self.err.split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == event]

    def wait(self):
        return self.process.wait(3 * TIMEOUT_S)

    @property
    def url(self):
        return eventually(lambda: self.logged("serving"))[0]["url"]

    def get(self, path):
        return self._ask(self.url + path)

    def post(self, path, body, token):
        headers = {"Authorization": f"Bearer {token}"}
        return self._ask(
            urllib.request.Request(self.url + path, json.dumps(body).encode(), headers)
        )

    def _ask(self, request):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(request, timeout=TIMEOUT_S) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def ready(self):
        eventually(lambda: self.get("readyz")[0] == 200)
        return self

    def metric(self, name, **labels):
        for family in text_string_to_metric_families(self.get("metrics")[1]):
            for sample in family.samples:
                if sample.name == name and sample.labels == labels:
                    return sample.value
        return None
