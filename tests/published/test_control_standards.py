"""Worked values of the NERC formulas, with B = -100 MW/0.1 Hz and epsilon1 = 18 mHz."""

import numpy as np
import pytest

from agc.compliance.cps1 import cps1_pct
from agc.control.ace import area_control_error_mw
from agc.model.system import Mode


@pytest.mark.parametrize(
    ("mode", "ace_mw"),
    [(Mode.TIE_LINE_BIAS, -45), (Mode.FLAT_FREQUENCY, -20), (Mode.FLAT_TIE_LINE, -25)],
)
def test_each_mode_takes_its_own_terms(mode, ace_mw):
    assert area_control_error_mw(mode, -100, 475 - 500, 59.98 - 60) == pytest.approx(ace_mw)


def test_reporting_ace():
    assert area_control_error_mw(Mode.TIE_LINE_BIAS, -100, -20, 59.98 - 60) == pytest.approx(-40)


def test_cps1_of_one_bad_minute():
    ts = np.arange(0.0, 60, 2)
    score = cps1_pct(ts, np.full(30, -50.0), np.full(30, -0.02), -100, 0.018)
    assert score == pytest.approx(-108.64, abs=0.005)
