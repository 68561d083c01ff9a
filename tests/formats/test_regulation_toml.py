import pytest

from agc.errors import InputError
from agc.model.regulation import RegulatorKind
from tests.support.rig import with_keys
from tests.support.systems import ONE_AREA


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ("", RegulatorKind.PREDICTIVE),
        ("pi.gain = 0.2", RegulatorKind.PI),
        ('pi.gain = 0.2\nregulator = "predictive"', RegulatorKind.PREDICTIVE),
    ],
)
def test_which_regulator_is_used(system_from, keys, kind):
    assert system_from(with_keys(ONE_AREA, keys)).areas[0].regulator is kind


@pytest.mark.parametrize(
    ("keys", "thresholds_mw"),
    [
        ("", (54, 162)),
        ("regions.assist_mw = 20", (20, 60)),
        ("regions.emergency_mw = 30", (30, 30)),
        ("regions.dead_band_mw = 40", (80, 240)),
    ],
)
def test_regions_follow_the_bias_unless_they_are_given(system_from, keys, thresholds_mw):
    system = system_from(with_keys(ONE_AREA, keys))
    assert system.ace_thresholds_mw("a") == pytest.approx(thresholds_mw)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_keys(ONE_AREA, 'regulator = "predictve"'), "predictive"),
        (with_keys(ONE_AREA, "tightness = 50"), "tightness"),
        (with_keys(ONE_AREA, "tightness = 0.8\npi.gain = 1"), "choose with regulator"),
        (with_keys(ONE_AREA, "regions = {assist_mw = 9, emergency_mw = 5}"), "rising order"),
        (with_keys(ONE_AREA, "suspend_after_s = 0"), "suspend_after_s"),
        (ONE_AREA.replace("limit_mw = 800", 'backup_meters = ["t"]'), '"t" is taken'),
        (ONE_AREA + 'mode = "manuel"', "manual"),
        (ONE_AREA + 'mode = "base_loaded"\nbase_mw = 900', "base_mw"),
        (ONE_AREA + "base_mw = 100", "base_mw"),
        (ONE_AREA + "energy_mwh = 5", "energy_mwh"),
    ],
    ids=range(10),
)
def test_a_wrong_setting_is_named(system_from, text, words):
    with pytest.raises(InputError, match=words):
        system_from(text)
