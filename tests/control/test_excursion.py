import numpy as np
import pytest

from agc.control.regulation.excursion import Excursion


def follow(errors_hz, gains_mw):
    """What stays in the trim, and the way that frequency returns, at each step."""
    excursion, kept_mw, trace = Excursion(), 0.0, []
    for error_hz, gained_mw in zip(errors_hz, gains_mw, strict=True):
        excursion.update(error_hz, 2)
        kept_mw += gained_mw - excursion.unwind_mw(gained_mw)
        trace.append((kept_mw, excursion.returning_from))
    return np.array(trace).T


@pytest.mark.parametrize("way", [1, -1])
def test_what_the_trim_gains_in_an_excursion_goes_as_the_error_goes(way):
    errors_hz = way * np.array([0.1] * 50 + [0.05] * 50 + [0.0] * 50)
    kept_mw, returning = follow(errors_hz, [0.0] * 20 + [0.2] * 30 + [0.0] * 100)
    assert kept_mw[[49, 99, 149]] == pytest.approx([6, 3, 0], abs=1e-3)
    assert returning[[49, 99]].tolist() == [0, way]


def test_inside_the_dead_band_the_trim_keeps_all():
    kept_mw, returning = follow([0.03] * 50 + [0.0] * 50, [0.1] * 100)
    assert kept_mw[-1] == pytest.approx(10)
    assert not returning.any()
