"""Worked values of the NERC formulas, with B = -100 MW/0.1 Hz and epsilon1 = 18 mHz."""

import numpy as np
import pytest

from agc.compliance.baal import limits_mw
from agc.compliance.cps1 import compliance_factors_hz2
from agc.compliance.scorecard import score
from agc.control.ace import area_control_error_mw
from agc.model.system import Mode
from tests.support.records import TERMS, minutes, samples


@pytest.mark.parametrize(
    ("mode", "ace_mw"),
    [(Mode.TIE_LINE_BIAS, -45), (Mode.FLAT_FREQUENCY, -20), (Mode.FLAT_TIE_LINE, -25)],
)
def test_each_mode_takes_its_own_terms(mode, ace_mw):
    assert area_control_error_mw(mode, -100, 475 - 500, 59.98 - 60) == pytest.approx(ace_mw)


def test_reporting_ace():
    assert area_control_error_mw(Mode.TIE_LINE_BIAS, -100, -20, 59.98 - 60) == pytest.approx(-40)


def test_cps1_of_one_bad_minute():
    assert compliance_factors_hz2(-50, 59.98 - 60, TERMS) == pytest.approx(0.001)
    assert score(samples(minutes(-50), 59.98), TERMS).cps1_pct == pytest.approx(-108.64, abs=0.005)


def test_baal_on_either_side_of_the_schedule():
    assert limits_mw(np.array([59.98, 60.02]) - 60, TERMS) == pytest.approx([-145.8, 145.8])
