import json
import re

import pytest

from agc.formats.load import EXAMPLES
from agc.service.addresses import free_port
from deploy.grafana.build import FOLDER, dashboards
from tests.deploy.stack import ask, compose_services
from tests.deploy.test_alerts import RULES
from tests.support.client import Client
from tests.support.processes import TIMEOUT_S, eventually

VARIABLES = {"$job": "agc", "$area": "centre", "$__rate_interval": "20s", "$__range": "30m"}


def test_the_committed_dashboards_are_those_that_the_code_builds():
    assert {path.stem: path.read_text() for path in FOLDER.iterdir()} == dashboards()


def filled(query):
    return re.sub(r"\$\w+", lambda match: VARIABLES[match[0]], query)


@pytest.mark.slow
def test_every_query_returns_data_from_a_running_demo(stack, agc, write):
    """The demo is given all that a panel may lack: a pool, a trip, ENTSO-E's levels and so on."""
    text = (EXAMPLES / "three-area.toml").read_text()
    text = text.replace(
        "contingency_mw = 280", "scoring = { level1_mw = 10, level2_mw = 20, disturbance_mw = 40 }"
    )
    system = write(text.replace('name = "forge"', 'name = "forge"\nmode = "economic"'))
    port, http = free_port(), f"127.0.0.1:{stack.ports['daemon:9464']}"
    stack.up("prometheus", compose_services()["prometheus"])
    demo = agc(
        "demo",
        system,
        "--scenario",
        "unit-trip",
        "--interchange",
        "economic",
        "--speed",
        150,
        "--duration",
        150 * TIMEOUT_S,
        "--port",
        port,
        "--http",
        http,
    ).ready()
    with Client(port, "nothing") as client:
        client.send("agc/centre/telemetry/unit/mill", b"junk", qos=1).wait_for_publish()

    boards = [json.loads(text) for text in dashboards().values()]
    targets = [
        target for board in boards for panel in board["panels"] for target in panel["targets"]
    ]
    unanswered = {filled(target["expr"]): target["legendFormat"] for target in targets}
    assert len(unanswered) > 40

    def answers(query, legend):
        labels = set(re.findall(r"\{\{(\w+)\}\}", legend))
        return any(
            labels <= each["metric"].keys() and each["value"][1] != "NaN"
            for each in stack.query(query)
        )

    def all_answered():
        for query in [query for query, legend in unanswered.items() if answers(query, legend)]:
            del unanswered[query]
        return not unanswered or demo.process.poll() is not None

    try:
        eventually(all_answered, every_s=1)
    finally:
        assert not unanswered

    prometheus = stack.ports["prometheus:9090"]
    for variable in [each for board in boards for each in board["templating"]["list"]]:
        if match := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
            values = ask(prometheus, f"label/{match[2]}/values", **{"match[]": filled(match[1])})
            assert VARIABLES[f"${variable['name']}"] in values
    named = {name for rule in RULES for name in re.findall(r"agc_\w+", rule["expr"])}
    assert named <= set(ask(prometheus, "label/__name__/values"))
    loaded = [rule for group in ask(prometheus, "rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)
