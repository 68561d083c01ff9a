"""PGLib-OPF's published objectives, and PYPOWER's optima and prices."""

import numpy as np
import pytest
from pypower.api import ppoption, runopf

from benchmarks.data import MATPOWER_CASES, PGLIB, case_tables, pglib_baseline
from tests.support.cases import answer, column

SMALL = {path: cost for path, (buses, cost) in pglib_baseline().items() if buses <= 300}


@pytest.mark.parametrize("path", SMALL, ids=lambda path: path.stem[14:])
def test_the_objective_within_a_hundredth_of_a_per_cent_and_all_limits(path):
    result, tables = answer("opf", path), case_tables(path)
    assert result["cost_per_h"] == pytest.approx(SMALL[path], rel=1e-4)
    bus, vm_pu = tables["bus"], np.array(column(result["buses"], "vm_pu"))
    assert (bus[:, 12] - 1e-9 <= vm_pu).all()
    assert (vm_pu <= bus[:, 11] + 1e-9).all()
    assert max(column(result["branches"], "loading_pct")) < 100.001
    consumed_mw = bus[:, 2].sum() + bus[:, 4] @ vm_pu**2 + result["losses_mw"]
    assert sum(column(result["units"], "mw")) == pytest.approx(consumed_mw, rel=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "path",
    [
        MATPOWER_CASES / "case30.m",
        MATPOWER_CASES / "case39.m",
        PGLIB / "opf" / "pglib_opf_case5_pjm.m",
    ],
    ids=lambda path: path.stem,
)
def test_bus_and_branch_prices_are_pypowers(path):
    theirs, result = runopf(case_tables(path), ppoption(VERBOSE=0, OUT_ALL=0)), answer("opf", path)
    assert result["cost_per_h"] == pytest.approx(theirs["f"], rel=1e-6)
    assert column(result["buses"], "price") == pytest.approx(theirs["bus"][:, 13], abs=5e-3)
    assert column(result["buses"], "reactive_price") == pytest.approx(
        theirs["bus"][:, 14], abs=5e-3
    )
    assert column(result["branches"], "price") == pytest.approx(
        theirs["branch"][:, 17:19].sum(axis=1), abs=2e-2
    )
