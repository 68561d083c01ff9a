import re

import pytest

from tests.deploy.stack import compose_services, instructions, is_healthy, read_yaml
from tests.support.processes import eventually
from tests.support.servers import DEPLOY

LEADERS = "count(agc_leader == 1)"
CONTROLLING = 'count(agc_status{status="controlling"} == 1)'


def start(stack, services, *names):
    for name in ("mosquitto", "token", "prometheus", "simulator", *names):
        process = stack.up(name, services[name])
        if name == "token":
            assert process.wait() == 0
        elif name in ("daemon", "standby"):
            yield process.ready()


def is_three(stack, expression):
    return [each["value"][1] for each in stack.query(expression)] == ["3"]


@pytest.mark.slow
def test_the_services_control_the_simulator_and_prometheus_sees_it(stack):
    services = compose_services()
    assert services.keys() == {"mosquitto", "token", "daemon", "simulator", "prometheus", "grafana"}
    (daemon,) = start(stack, services, "daemon")
    eventually(lambda: is_three(stack, CONTROLLING))
    assert is_healthy(daemon)
    token = (stack.folder / "volumes/token/token").read_text().strip()
    order = {"id": "a1", "op": "acknowledge"}
    assert daemon.post("areas/north/command", order, token)[0] == 200
    assert daemon.post("areas/north/command", order, token[::-1])[0] in (401, 403)
    daemon.process.terminate()
    assert daemon.wait() == 0
    assert not is_healthy(daemon)
    assert (stack.folder / "volumes/state/state.sqlite").exists()


@pytest.mark.slow
def test_the_standby_of_the_profile_takes_over(stack):
    daemon, standby = start(stack, compose_services("standby.env"), "etcd", "daemon", "standby")
    eventually(lambda: daemon.metric("agc_status", area="south", status="controlling"))
    eventually(lambda: len(stack.query("agc_leader")) == 6)
    assert is_three(stack, LEADERS)
    assert is_healthy(standby)
    epoch = daemon.metric("agc_epoch", area="south")
    daemon.process.kill()
    eventually(lambda: standby.metric("agc_status", area="south", status="controlling"))
    assert standby.metric("agc_epoch", area="south") == epoch + 1


def test_ports_are_on_loopback_and_no_password_is_fixed():
    for service in compose_services("standby.env").values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert not any(
            re.search("(PASSWORD|TOKEN)$", name) for name in service.get("environment", ())
        )
    assert instructions("USER") == ["10001:10001"]


def test_grafana_is_given_the_dashboards_and_the_address_of_prometheus():
    services = compose_services()
    grafana = services["grafana"]
    mounts = {each.split(":")[1]: DEPLOY / each.split(":")[0] for each in grafana["volumes"]}
    provisioning = mounts["/etc/grafana/provisioning"]
    (provider,) = read_yaml(provisioning / "dashboards/agc.yaml")["providers"]
    (source,) = read_yaml(provisioning / "datasources/prometheus.yaml")["datasources"]
    folder, _, home = grafana["environment"][
        "GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"
    ].rpartition("/")
    assert folder == provider["options"]["path"]
    assert (mounts[folder] / home).exists()
    host, port = source["url"].removeprefix("http://").split(":")
    assert f"--web.listen-address=0.0.0.0:{port}" in services[host]["command"]
    settings = read_yaml(DEPLOY / "prometheus/prometheus.yaml")["global"]
    assert source["jsonData"]["timeInterval"] == settings["scrape_interval"]
