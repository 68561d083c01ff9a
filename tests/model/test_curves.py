import pytest

from agc.model.curves import Curve


def test_a_polynomial_and_its_incremental():
    curve = Curve.polynomial([100, 20, 0.5, 0.01])
    assert curve(10) == pytest.approx(360)
    assert curve.incremental(10) == pytest.approx(33)


@pytest.mark.parametrize(
    ("mw", "cost"), [(0, 0), (70, 1400), (120, 2400), (160, 3360), (210, 4560)]
)
def test_points_are_joined_by_lines_that_run_on_past_the_ends(mw, cost):
    assert Curve.through([(20, 400), (120, 2400), (200, 4320)])(mw) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("curve", "stretch"),
    [
        (Curve.polynomial([0, 10, 0.01]), None),
        (Curve.through([(0, 0), (50, 405.1751), (100, 810.35)]), None),
        (Curve.through([(0, 0), (30, 600), (60, 900), (100, 2000)]), (30, 60)),
        (Curve.polynomial([0, 10, -0.01]), (0, 100)),
        (Curve.polynomial([0, 10, 0.15, -0.001]), (50, 100)),
    ],
)
def test_concavity_is_located_and_rounding_is_not_taken_for_it(curve, stretch):
    assert curve.first_concavity_mw(0, 100) == pytest.approx(stretch)
