"""The scores as Prometheus metrics. One that cannot be computed has no series."""

from collections.abc import Iterator, Mapping

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from agc.compliance.clock_means import MINUTE_S
from agc.compliance.recovery import Outcome
from agc.compliance.scorecard import Scorecard, Scores
from agc.service.area import AreaService
from agc.service.scorekeeper import Scorekeeper

# Prometheus wants ratios and seconds, so there are no percentages or minutes here.
_FAMILIES = {
    "reporting_ace_megawatts": ("ACE with both its terms in every mode, as it is scored.",),
    "cps1_ratio": ("CPS1 over the window's valid clock minutes; 1 is 100%.", "window"),
    "baal_limit_megawatts": ("BAAL of the last clock minute; a floor if it is negative.",),
    "baal_running_seconds": ("Consecutive clock minutes beyond BAAL, times 60.",),
    "baal_seconds_total": ("Clock minutes by their result, times 60.", "result"),
    "baal_violations_total": ("Runs of more than 30 clock minutes beyond BAAL.",),
    "disturbances_total": ("Disturbances that have been judged.", "outcome"),
    "disturbance_elapsed_seconds": ("Time since the open disturbance began.",),
    "disturbance_recovery_seconds": ("Time that the latest disturbance took to recover.",),
    "entsoe_intervals_total": ("Valid quarter-hours.",),
    "entsoe_intervals_outside_total": ("Quarter-hours with mean ACE outside the level.", "level"),
    "unit_travel_megawatts_total": ("Sum of the moves of the setpoint.", "unit"),
    "unit_reversals_total": ("Times that the setpoint has turned back.", "unit"),
    "production_cost_per_hour": ("Cost of the measured outputs.",),
    # A cost may be negative, so its sum is no counter.
    "production_cost": ("Cost since scoring began.",),
}
_WINDOW_MINUTES = {"1m": 1, "1h": 60, "24h": 1440}

_Series = tuple[str, list[str], float | None]
"""The family, the labels after the area, and the value."""


class ScoreCollector(Collector):
    def __init__(self, areas: Mapping[str, AreaService]) -> None:
        self._areas = areas

    def collect(self) -> Iterator[Metric]:
        families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                f"agc_{name}", text, labels=["area", *labels]
            )
            for name, (text, *labels) in _FAMILIES.items()
        }
        for name, area in self._areas.items():
            for family, labels, value in _series(area):
                if value is not None:
                    families[family].add_metric([name, *labels], value)
        yield from families.values()


def _series(area: AreaService) -> Iterator[_Series]:
    if area.latest is None:
        return
    keeper = area.scorekeeper
    card = keeper.card()
    scores = card.scores()
    yield "reporting_ace_megawatts", [], area.latest.reporting_ace_mw
    yield from _minutes(card, scores)
    yield from _disturbances(card, keeper.last_ts)
    if entsoe := scores.entsoe:
        yield "entsoe_intervals_total", [], entsoe.quarter_hours
        yield "entsoe_intervals_outside_total", ["1"], entsoe.level1.outside
        yield "entsoe_intervals_outside_total", ["2"], entsoe.level2.outside
    yield from _units(keeper)
    yield "production_cost_per_hour", [], area.latest.cost_per_h
    yield "production_cost", [], scores.cost


def _minutes(card: Scorecard, scores: Scores) -> Iterator[_Series]:
    windows_pct = {name: card.recent_cps1_pct(count) for name, count in _WINDOW_MINUTES.items()}
    for window, pct in (windows_pct | {"all": scores.cps1_pct}).items():
        yield "cps1_ratio", [window], None if pct is None else pct / 100
    yield "baal_seconds_total", ["invalid"], scores.invalid_minutes * MINUTE_S
    if baal := scores.baal:
        within = scores.valid_minutes - baal.minutes_beyond
        yield "baal_seconds_total", ["within"], within * MINUTE_S
        yield "baal_seconds_total", ["beyond"], baal.minutes_beyond * MINUTE_S
        yield "baal_limit_megawatts", [], card.baal.limit_mw
        yield "baal_running_seconds", [], baal.running_minutes * MINUTE_S
        yield "baal_violations_total", [], card.baal.violation_count


def _disturbances(card: Scorecard, now_ts: float) -> Iterator[_Series]:
    for outcome in (Outcome.RECOVERED, Outcome.MISSED, Outcome.UNKNOWN):
        yield "disturbances_total", [outcome.value], card.recovery.outcomes[outcome]
    if latest := card.recovery.latest:
        yield "disturbance_recovery_seconds", [], latest.recovery_s
        if latest.outcome is Outcome.OPEN:
            yield "disturbance_elapsed_seconds", [], now_ts - latest.start_ts


def _units(keeper: Scorekeeper) -> Iterator[_Series]:
    totals = keeper.travel.totals.tolist()
    for name, travel_mw, reversals in zip(keeper.unit_names, *totals, strict=True):
        yield "unit_travel_megawatts_total", [name], travel_mw
        yield "unit_reversals_total", [name], reversals
