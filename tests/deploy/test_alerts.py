import re
import subprocess

import pytest

from tests.deploy.stack import read_yaml
from tests.support.outside import ROOT, program
from tests.support.servers import DEPLOY

FOLDER = DEPLOY / "prometheus"
RULES = [rule for group in read_yaml(FOLDER / "alerts.yaml")["groups"] for rule in group["rules"]]


@pytest.mark.parametrize(
    "arguments", ["test rules alerts.test.yaml", "check config prometheus.yaml"]
)
def test_promtool_passes(arguments):
    command = [program("promtool", "prometheus"), *arguments.split()]
    run = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_an_alert_is_tested_both_firing_and_quiet_and_has_a_runbook_entry(rule):
    tests = read_yaml(FOLDER / "alerts.test.yaml")["tests"]
    checks = [each for test in tests for each in test["alert_rule_test"]]
    fires = {bool(each.get("exp_alerts")) for each in checks if each["alertname"] == rule["alert"]}
    assert fires == {True, False}
    page, anchor = rule["annotations"]["runbook"].split("#")
    assert anchor == rule["alert"].lower()
    assert f"\n## {rule['alert']}\n" in (ROOT / page).read_text()


def test_the_rules_name_only_alarms_that_the_daemon_raises():
    source = "".join(path.read_text() for path in (ROOT / "agc").rglob("*.py"))
    table = (ROOT / "docs/control-room.md").read_text().partition("\n## Alarms\n")[2]
    codes = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", table, re.MULTILINE)))
    patterns = [each for rule in RULES for each in re.findall(r'code=~"(.*?)"', rule["expr"])]
    for pattern in patterns:
        stem, _, choices = pattern.rstrip(")").rpartition("(")
        for choice in choices.split("|"):
            matching = [code for code in codes if re.fullmatch(stem + choice, code)]
            assert matching
            assert all(code.removeprefix("telemetry_") in source for code in matching)
