"""What deploy/ would run, as plain processes. Only paths, hosts and ports are changed."""

import json
import os
import re
import shlex
import subprocess
import sys
import urllib.parse
import urllib.request
from collections import defaultdict

from ruamel.yaml import YAML

from agc.service.addresses import free_port
from tests.support.outside import program
from tests.support.processes import Agc, eventually, listening
from tests.support.servers import DEPLOY

_PROGRAMS = {"mosquitto": "mosquitto", "prometheus": "prometheus", "etcd": "etcd-server"}


def read_yaml(text):
    return YAML(typ="safe").load(text)


def instructions(word):
    """Those of the image's last stage."""
    stage = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").split("\nFROM ")[-1]
    return re.findall(rf"^{word} (.*)$", stage, re.MULTILINE)


def image_environment():
    pairs = [pair.split("=", 1) for line in instructions("ENV") for pair in shlex.split(line)]
    return {name: value for name, value in pairs if name != "PATH"}


def compose_services(env_file=None):
    """Those that `docker compose up` would start."""
    lines = (DEPLOY / env_file).read_text().splitlines() if env_file else []
    variables = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    text = re.sub(
        r"\$\{(\w+):-(.*?)\}",
        lambda match: variables.get(match[1], match[2]) or '""',
        (DEPLOY / "compose.yaml").read_text(),
    )
    profiles = ([], [variables.get("COMPOSE_PROFILES")])
    services = read_yaml(text)["services"]
    return {name: each for name, each in services.items() if each.get("profiles", []) in profiles}


def ask(port, path, **query):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    url = f"http://127.0.0.1:{port}/api/v1/{path}?{urllib.parse.urlencode(query)}"
    try:
        with opener.open(url) as response:
            return json.load(response)["data"]
    except urllib.error.HTTPError as error:
        assert error.code == 503, error.read()  # Prometheus listens before it is ready.
        return None


class Stack:
    def __init__(self, folder, exits):
        self.folder, self._exits = folder, exits
        self.ports = defaultdict(free_port)
        """By HOST:PORT, as the services know each other."""

    def localise(self, text, host):
        def address(match):
            name = host if match[1][0].isdigit() else match[1]
            return f"127.0.0.1:{self.ports[f'{name}:{match[2]}']}"

        text = re.sub(
            r"listener (\d+)", lambda m: f"listener {self.ports[f'{host}:{m[1]}']} 127.0.0.1", text
        )
        text = re.sub(r"\b([a-z]+|0\.0\.0\.0|127\.0\.0\.1):(\d{4})\b", address, text)
        return re.sub(r"(^|=)/", lambda match: f"{match[1]}{self.folder / host}/", text)

    def path(self, host, inside):
        path = self.folder / host / inside.lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def agc(self, host, arguments, environment):
        arguments = [self.localise(each, host) for each in arguments]
        environment = {name: self.localise(value, host) for name, value in environment.items()}
        started = Agc(self.path(host, "agc"), arguments, environment)
        started.environment = environment
        self._exits.enter_context(started.process)
        self._exits.callback(started.process.kill)
        return started

    def up(self, name, service):
        for volume in service.get("volumes", ()):
            self._mount(name, *volume.split(":")[:2])
        if name not in _PROGRAMS:
            return self.agc(
                name, service["command"], image_environment() | service.get("environment", {})
            )
        arguments = [self.localise(each, name) for each in service["command"] if each != name]
        command = [program(name, _PROGRAMS[name]), *arguments]
        process = self._exits.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self._exits.callback(process.kill)
        inside = {"mosquitto": 1883, "prometheus": 9090, "etcd": 2379}[name]
        eventually(lambda: listening(self.ports[f"{name}:{inside}"]))
        return process

    def _mount(self, host, source, target):
        if source.startswith("./"):
            self.path(host, target).write_text(self.localise((DEPLOY / source).read_text(), host))
        else:
            (volume := self.folder / "volumes" / source).mkdir(parents=True, exist_ok=True)
            self.path(host, target).symlink_to(volume)

    def query(self, expression):
        answer = ask(self.ports["prometheus:9090"], "query", query=expression)
        return answer["result"] if answer else []


def is_healthy(daemon):
    """By the image's own check."""
    (check,) = instructions("HEALTHCHECK")
    python, *arguments = json.loads(check.partition(" CMD ")[2])
    assert python == "python"
    run = subprocess.run(
        [sys.executable, *arguments], env=os.environ | daemon.environment, capture_output=True
    )
    return run.returncode == 0
