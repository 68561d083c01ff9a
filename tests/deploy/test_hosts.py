"""The Kubernetes manifests and the systemd unit."""

import re
import shlex
import signal
from string import Template

import pytest
from ruamel.yaml import YAML

from agc.formats.load import EXAMPLES
from tests.deploy.stack import compose_services, image_environment
from tests.support.processes import eventually
from tests.support.servers import DEPLOY

SYSTEM = (EXAMPLES / "island.toml").read_text()


def test_the_pod_passes_its_probes_and_is_ready_only_with_a_broker(stack):
    service, workload = YAML(typ="safe").load_all(DEPLOY / "kubernetes/agc.yaml")
    template = workload["spec"]["template"]
    (container,) = template["spec"]["containers"]
    assert service["spec"]["selector"] == template["metadata"]["labels"]
    mounts = {each["name"]: each["mountPath"] for each in container["volumeMounts"]}
    stack.path("pod", f"{mounts['system']}/system.toml").write_text(SYSTEM)
    stack.path("pod", f"{mounts['token']}/token").write_text("token-from-the-secret")
    environment = image_environment() | {each["name"]: each["value"] for each in container["env"]}
    pod = stack.agc("pod", container["args"], environment)

    def probe(kind):
        asked = container[f"{kind}Probe"]["httpGet"]
        (port,) = [
            each["containerPort"] for each in container["ports"] if each["name"] == asked["port"]
        ]
        assert pod.url == f"http://127.0.0.1:{stack.ports[f'pod:{port}']}/"
        return pod.get(asked["path"][1:])[0]

    eventually(lambda: probe("startup") == 200)
    assert (probe("liveness"), probe("readiness")) == (200, 503)
    stack.up("mosquitto", compose_services()["mosquitto"])
    eventually(lambda: probe("readiness") == 200)
    (claim,) = workload["spec"]["volumeClaimTemplates"]
    assert stack.path("pod", f"{mounts[claim['metadata']['name']]}/state.sqlite").exists()


@pytest.mark.slow
def test_the_systemd_unit_starts_reloads_and_stops(stack):
    lines = re.findall(r"^(\w+)=(.*)$", (DEPLOY / "agc.service").read_text(), re.MULTILINE)
    unit = dict(lines)
    pairs = [pair for key, line in lines if key == "Environment" for pair in line.split()]
    environment = dict(pair.split("=") for pair in pairs)
    host = "mosquitto"  # The unit looks for its broker on the same machine.

    def execute(key):
        executable, *arguments = shlex.split(Template(unit[key]).substitute(environment))
        assert executable.endswith("/bin/agc")
        return stack.agc(host, arguments, environment)

    stack.up(host, compose_services()[host])
    stack.path(host, f"/var/lib/{unit['StateDirectory']}").mkdir()
    assert execute("ExecStartPre").wait() == 0
    assert execute("ExecStart").wait() == int(unit["RestartPreventExitStatus"])
    stack.path(host, environment["AGC_SYSTEM"]).write_text(SYSTEM)
    assert execute("ExecStartPre").wait() == 0
    daemon = execute("ExecStart").ready()
    daemon.process.send_signal(signal.Signals["SIG" + unit["ExecReload"].split()[1][1:]])
    eventually(lambda: daemon.logged("reloaded"))
    daemon.process.terminate()
    assert daemon.wait() == 0
