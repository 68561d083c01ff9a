"""The `scoring` table of an area."""

from dataclasses import fields

from agc.formats.toml_table import Table
from agc.model.scoring import Scoring

_BOUNDS: dict[str, dict[str, float]] = {
    # The samples of both periods are held in memory while a disturbance lasts.
    "recovery_s": {"above": 0, "most": 86_400},
    "pre_event_s": {"above": 0, "most": 3600},
    "disturbance_mw": {"above": 0},
    "reportable_pct": {"above": 0, "most": 100},
    "reportable_mw": {"above": 0},
    "level1_mw": {"above": 0},
    "level2_mw": {"above": 0},
    "level1_target_pct": {"above": 0, "most": 100},
    "level2_target_pct": {"above": 0, "most": 100},
    "reversal_pct": {"least": 0, "most": 100},
}


def read_scoring(table: Table) -> Scoring:
    keys = [each.name for each in fields(Scoring)]
    table.allow(*keys)
    given = {key: table.optional_number(key, **_BOUNDS[key]) for key in keys}
    scoring = Scoring(**{key: value for key, value in given.items() if value is not None})
    first_mw, second_mw = scoring.level1_mw, scoring.level2_mw
    if (first_mw is None) != (second_mw is None):
        table.missing("level2_mw" if second_mw is None else "level1_mw", "give both levels")
    elif first_mw and second_mw and second_mw < first_mw:
        table.fault("level2_mw", "level2_mw is below level1_mw", "level 2 is the wider range")
    return scoring
