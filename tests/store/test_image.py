"""A control centre that is read back from its image goes on exactly as the original does."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from agc.formats.load import EXAMPLES, load_system
from agc.model.interchange import PeakHours
from agc.model.regulation import RegulatorKind
from agc.store import image
from benchmarks.data import RTS_GMLC
from benchmarks.hours import with_areas
from simulator.scenario_file import load_scenario
from tests.support.loop import Loop

CASES = {
    "valve points and zones": ("thermal", False, lambda system: system),
    "the PI": ("island", False, lambda system: with_areas(system, regulator=RegulatorKind.PI)),
    "a time zone": ("hydro", False, lambda s: replace(s, peak_hours=PeakHours(ZoneInfo("CET")))),
    "a pool on a network": (RTS_GMLC, False, lambda system: replace(system, economic=True)),
    "negotiation": (
        "three-area",
        True,
        lambda s: with_areas(replace(s, economic=True), netting_mw=5),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_image_goes_on_exactly(case):
    path, per_area, change = CASES[case]
    system = change(load_system(path))
    original, copied = (Loop(system, load_scenario(None, system), per_area) for _ in range(2))
    copied.until(30)
    for station in copied.stations.values():
        station.centre = image.load(image.dump(station.centre))
    for area, decision in original.until(64).items():
        assert decision.setpoints_mw == pytest.approx(
            dict(copied.until(64)[area].setpoints_mw), abs=1e-9
        )


def test_the_fingerprint_follows_the_figures_and_not_the_path(write):
    text = (EXAMPLES / "nine-bus.m").read_text()
    same, moved, changed = (
        image.system_fingerprint(load_system(path))
        for path in (
            "nine-bus",
            write(text, "copy.m"),
            write(text.replace("= 100;", "= 101;"), "other.m"),
        )
    )
    assert same == moved != changed
