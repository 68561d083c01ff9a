import numpy as np
import pytest

from agc.control.decision import Decision, Status
from agc.formats.load import load_system
from agc.service.console.ties import unscheduled_mw
from agc.service.console.trend import thinned, trend
from agc.service.scorekeeper import Scorekeeper
from tests.support.systems import ONE_AREA


def decision(area, ts=0.0, **figures):
    return Decision(area, ts, 0, Status.CONTROLLING, **figures)


def test_interchange_errors_share_a_loop_by_reactance():
    system = load_system("three-area")
    exports_mw = {"north": 110, "centre": 0, "south": -110}
    decisions = {
        name: decision(name, net_interchange_mw=mw + 7, scheduled_interchange_mw=7)
        for name, mw in exports_mw.items()
    }
    # North to south is 0.1667 per unit directly, and 0.2 through the centre.
    assert unscheduled_mw(system, decisions) == pytest.approx([50, 50, 60], abs=0.01)
    del decisions["south"]
    assert unscheduled_mw(system, decisions) == pytest.approx([50, 50, 60], abs=0.01)
    del decisions["centre"]
    assert np.isnan(unscheduled_mw(system, decisions)).all()


def test_a_thinned_day_keeps_its_peaks_and_its_gap():
    ts = np.delete(np.arange(0.0, 86_400, 2), slice(20_000, 22_000))
    values = np.zeros(len(ts))
    values[[123, 30_001]] = 7, -9
    times, kept = thinned(np.array([ts, values]), 86_400, 2)
    assert len(times) < 1000
    assert (np.diff(times) >= 0).all()
    assert (np.nanmax(kept), np.nanmin(kept)) == (7, -9)
    assert times[np.isnan(kept)].tolist() == [40_000]


def test_baal_is_that_of_each_clock_minute(system_from):
    keeper = Scorekeeper(system_from(ONE_AREA), "a")
    for ts in range(0, 120, 2):
        hz = 59.9 if ts < 60 else 60.05
        keeper.add(decision("a", ts, reporting_ace_mw=-40.0, frequency_hz=hz))
    answer = trend(keeper, 600)
    # 1000 MW/Hz x (3 x 0.018 Hz)^2, over the error.
    assert answer["series"][4] == pytest.approx([-29.16] * 30 + [58.32] * 30)
    assert answer["minutes"][:, 2].tolist() == [1, 0]
