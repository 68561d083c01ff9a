from dataclasses import replace

import numpy as np
import pytest

from agc.formats.load import load_system
from agc.network.flow import load_flow
from benchmarks.data import MATPOWER_CASES
from tests.support.cases import answer, case
from tests.support.processes import call


@pytest.mark.parametrize("method", ["derived", "fitted"])
@pytest.mark.parametrize("name", ["case30", "case118"])
def test_the_written_table_loads_and_gives_the_losses_of_other_load_flows(
    write, tmp_path, name, method
):
    path, table = MATPOWER_CASES / f"{name}.m", tmp_path / "losses.toml"
    assert call("losses", path, "--method", method, "--output", table).exit_code == 0
    system = load_system(write(f'network = "{path.as_posix()}"\n{table.read_text()}'))
    network = system.network
    for level in (0.8, 1.05):
        buses = replace(network.buses, load_mva=level * network.buses.load_mva)
        generators = replace(network.generators, output_mva=level * network.generators.output_mva)
        flow = load_flow(replace(network, buses=buses, generators=generators))
        expected_mw = flow.flows_mva().real.sum()
        assert system.losses.at(flow.outputs_mva().real)[0] == pytest.approx(expected_mw, rel=0.01)
    assert system.losses.is_convex


def test_one_line_has_the_textbook_coefficient(write):
    """B = r / V^2 for the far plant, and nothing for the one at the load."""
    text = case([[1, 2], [2, 3, 20]], [[1, 10], [2, 10]], [[1, 2, 0.004, 0.1]])
    result = answer("losses", write(text, "small.m"))
    for method in ("derived", "fitted"):
        assert result[method]["b"] == pytest.approx(np.array([[0.004, 0], [0, 0]]), abs=2e-5)
        assert result[method]["b0"] == pytest.approx([0, 0], abs=1e-5)


def test_the_derived_formula_is_best_at_its_base_and_the_fitted_one_over_the_range():
    result = answer("losses", MATPOWER_CASES / "case39.m", "--range", "50:100")
    derived, fitted = (
        [row["rms_mw"] for row in result[m]["errors"]] for m in ("derived", "fitted")
    )
    assert derived[-1] < derived[0] / 3
    assert max(fitted) < max(derived) / 2


def test_an_existing_file_is_never_overwritten(write):
    path = write("precious")
    result = call("losses", "nine-bus", "--output", path, "--range", "wide")
    assert (result.exit_code, path.read_text(), result.stderr.count("error:")) == (2, "precious", 2)


def test_a_range_that_the_units_cannot_cover_is_cut_or_refused():
    assert "cut the range to 70:183" in answer("losses", "nine-bus", "--range", "70:900")["notes"]
    assert call("losses", "nine-bus", "--range", "1:2").exit_code == 2
