"""The heat rates in RTS-GMLC's gen.csv give the cost curves of MATPOWER's case_RTS_GMLC."""

import csv

import numpy as np
import pytest

import agc
from benchmarks.data import RTS_GMLC
from tests.support.outside import shared


def test_every_fossil_unit():
    path = shared("data/rts-gmlc/gen.csv")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    case = {unit.name: unit for unit in agc.load_system(RTS_GMLC).units}
    # The case lists the same units in the same order.
    fossil = {f"g{n}": row for n, row in enumerate(rows, 1) if row["Fuel"] in ("Oil", "Coal", "NG")}
    tables = [
        {
            "name": name,
            "min_mw": float(row["PMin MW"]),
            "max_mw": float(row["PMax MW"]),
            "heat_rate": {"file": str(path), "row": row["GEN UID"]},
        }
        for name, row in fossil.items()
    ]
    units = agc.load_system({"unit": tables}).units
    assert len(units) == 72
    for unit in units:
        for mw in np.linspace(unit.min_mw, unit.max_mw, 7):
            assert unit.cost(mw) == pytest.approx(case[unit.name].cost(mw), rel=1e-6)
