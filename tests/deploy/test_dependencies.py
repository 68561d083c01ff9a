"""What pyproject.toml declares, against what the code imports and needs.

`make test-oldest` runs this file with every dependency at the oldest version that is allowed.
"""

import ast
import json
import re
import sys
import time
import tomllib
from importlib.metadata import packages_distributions

import pytest

from agc.wire.sparkplug.codec import DataType, Metric, encode_command
from tests.support.client import Client
from tests.support.etcd_cluster import Cluster
from tests.support.outside import ROOT
from tests.support.processes import eventually
from tests.support.systems import ONE_AREA

TOKEN = "0123456789abcdef-token"
SYSTEM = (
    'time_zone = "Europe/Lisbon"\n'
    + ONE_AREA.replace("cycle_s = 2", "cycle_s = 0.25\nstale_s = 600")
    + '[sparkplug]\nnodes = ["site/rtu"]\n'
)
USED_WITHOUT_IMPORT = {"paho-mqtt", "tzdata"}
"""The link reaches paho through aiomqtt's client, and zoneinfo falls back on tzdata."""


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported_modules():
    for package in ("agc", "simulator"):
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import):
                    yield from (alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    yield node.module.partition(".")[0]


def test_the_declared_dependencies_are_exactly_those_in_use():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["plot"]]
    outside = set(imported_modules()) - sys.stdlib_module_names - {"agc", "simulator"}
    outside.discard("_typeshed")  # Only the type checker imports it.
    distributions = packages_distributions()
    used = {canonical(distributions.get(module, [module])[0]) for module in outside}
    assert used | USED_WITHOUT_IMPORT == set(map(canonical, declared))


@pytest.mark.slow
def test_the_daemon_controls_logs_and_serves(agc, broker, write, tmp_path):
    """It uses aiomqtt, paho, iotcore, aiohttp, msgspec, protobuf, structlog and Prometheus."""
    state = tmp_path / "state"
    with Cluster(tmp_path, 1) as cluster, Client(broker.port, "#") as client:
        options = ("--broker", broker.url, "--etcd", cluster.urls[0], "--state-dir", state)
        # With no search path, time zones can come only from tzdata.
        daemon = agc("run", write(SYSTEM), *options, AGC_HTTP_TOKEN=TOKEN, PYTHONTZPATH="")
        eventually(lambda: daemon.logged("leading") or daemon.process.poll() is not None)
        assert daemon.process.poll() is None, daemon.err
        client.next("spBv1.0/STATE/agc", online=True)
        client.send(
            "agc/a/telemetry", {"frequency": {"f1": 60}, "unit": {"slow": 400, "fast": 200}}
        )
        tie = Metric("a/tie/t/mw", None, DataType.DOUBLE, None)
        client.send("spBv1.0/site/NBIRTH/rtu", encode_command(time.time(), [(tie, 300.0)]))
        client.next("agc/a/state", status="controlling", net_interchange_mw=300)
        eventually(lambda: client.next("agc/a/setpoint/fast")["mw"] > 200)
        assert daemon.metric("agc_status", area="a", status="controlling") == 1
        assert json.loads(daemon.get("console/now.json")[1])
        assert daemon.post("areas/a/command", {"id": 1, "op": "suspend"}, TOKEN)[0] == 200
        daemon.process.terminate()
        assert daemon.wait() == 0
    lines = [json.loads(line) for line in daemon.err.splitlines()]
    assert {"starting", "command", "stopping"} <= {line["event"] for line in lines}
    assert not [line for line in lines if line["level"] == "error"]
    assert agc("report", state).wait() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "words"),
    [
        pytest.param("run --help", "--broker", id="typer and rich"),
        pytest.param("flow nine-bus", "Converged", id="numpy and scipy"),
        pytest.param("opf nine-bus", "16,981", id="unopy"),
        pytest.param(
            "dispatch three-area --load north=500 --load centre=1100 --load south=650",
            "1,198",
            id="piqp",
        ),
        pytest.param("schedule hydrothermal", "No plan costs less", id="highspy"),
        pytest.param("study island --duration 60 --plot run.png", "run.png", id="matplotlib"),
    ],
)
def test_a_command_for_each_other_dependency(agc, command, words):
    process = agc(*command.split())
    assert process.wait() == 0, process.err
    assert words in process.out
