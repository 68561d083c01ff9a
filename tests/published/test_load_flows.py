"""McMillan's Table 2.1, and MATPOWER's cases as other programs solve them."""

import cmath
import json
import math

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from benchmarks.data import MATPOWER_CASES, case_tables
from tests.support.cases import answer, case, column
from tests.support.outside import shared

LINES = [
    (1, 2, 0.02, 0.06, 0.030),
    (1, 3, 0.08, 0.24, 0.025),
    (2, 3, 0.06, 0.18, 0.020),
    (2, 4, 0.06, 0.18, 0.020),
    (2, 5, 0.04, 0.12, 0.015),
    (3, 4, 0.01, 0.03, 0.010),
    (4, 5, 0.08, 0.24, 0.025),
]
STAGG = case(
    [[1, 3], [2, 1, -20, -20], [3, 1, 45, 15], [4, 1, 40, 5], [5, 1, 60, 10]],
    [[1, 0, 0, 500, -500, 1.06]],
    [[*line, 2 * half_charging] for *line, half_charging in LINES],
)


@pytest.mark.parametrize("method", ["newton", "zbus"])
def test_mcmillans_table_2_1(write, method):
    result = answer("flow", write(STAGG, "stagg.m"), "--method", method)
    voltages = [cmath.rect(b["vm_pu"], math.radians(b["va_deg"])) for b in result["buses"].values()]
    printed = [1.06, 1.0462 - 0.0513j, 1.0204 - 0.0892j, 1.0192 - 0.0950j, 1.0121 - 0.1090j]
    recomputed = [
        1.046182 - 0.051283j,
        1.020283 - 0.089209j,
        1.019142 - 0.095066j,
        1.012078 - 0.109058j,
    ]
    assert voltages == pytest.approx(printed, abs=1.2e-4)
    assert voltages[1:] == pytest.approx(recomputed, abs=1e-6)
    slack = result["units"]["g1"]
    assert (slack["mw"], slack["mvar"]) == pytest.approx((129.50, -7.50), abs=0.1)
    assert (slack["mw"], slack["mvar"]) == pytest.approx((129.5868, -7.4211), abs=1e-4)


@pytest.mark.parametrize("method", ["newton", "zbus"])
@pytest.mark.parametrize(
    "name", ["14", "30", "57", "118", "300", "1354pegase", "2869pegase", "9241pegase"]
)
def test_the_reference_results(name, method):
    expected = json.loads(shared("data/load-flow-reference.json").read_text())["cases"][
        f"case{name}"
    ]
    result = answer("flow", MATPOWER_CASES / f"case{name}.m", "--method", method)
    vm_pu = column(result["buses"], "vm_pu")
    assert (min(vm_pu), max(vm_pu)) == pytest.approx(
        (expected["vm_min_pu"], expected["vm_max_pu"]), abs=1e-7
    )
    for key in ("losses_mw", "slack_mw"):
        assert result[key] == pytest.approx(expected[key], abs=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["9", "24_ieee_rts", "33bw", "89pegase", "145", "_RTS_GMLC", "1888rte", "2383wp"]
)
def test_every_voltage_and_flow_is_pypowers(name):
    """These hold taps, phase shifters, negative reactances and loads, and units out of service."""
    path = MATPOWER_CASES / f"case{name}.m"
    theirs, converged = runpf(case_tables(path), ppoption(VERBOSE=0, OUT_ALL=0))
    result = answer("flow", path)
    assert converged
    assert column(result["buses"], "vm_pu") == pytest.approx(theirs["bus"][:, 7], abs=1e-7)
    assert column(result["buses"], "va_deg") == pytest.approx(theirs["bus"][:, 8], abs=1e-5)
    for index, key in enumerate(["from_mw", "from_mvar", "to_mw", "to_mvar"], 13):
        assert column(result["branches"], key) == pytest.approx(
            theirs["branch"][:, index], abs=1e-3
        )
    assert np.isclose(
        sum(column(result["units"], "mw")), theirs["gen"][theirs["gen"][:, 7] > 0, 1].sum()
    )
