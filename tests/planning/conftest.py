import json
import tomllib

import pytest

from tests.support.plan_check import check_system
from tests.support.processes import call


@pytest.fixture
def schedule(write):
    """`agc schedule --json`. Every plan that it finds is put through the independent check."""

    def schedule(text, forecast, *options, step_s=3600, check=True):
        rows = enumerate(zip(*forecast.values(), strict=True))
        lines = [",".join(map(str, [at * step_s, *row])) for at, row in rows]
        csv = write("\n".join([",".join(["time", *forecast]), *lines]), "forecast.csv")
        result = call("schedule", write(text), "--forecast", csv, "--json", "--gap", 0, *options)
        plan = json.loads(result.stdout)
        assert result.exit_code == (0 if plan["ok"] else 2 if "faults" in plan else 1)
        if plan["ok"] and check:
            check_system(tomllib.loads(text), forecast, plan)
        return plan

    return schedule
