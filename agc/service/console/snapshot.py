"""All that the console shows at one instant. Each answer is whole, so the page has no state to
mend after a restart, a reload or a lost connection.
"""

from collections.abc import Iterator
from typing import Any

from agc.control.scan import Measures
from agc.service.area import AreaService
from agc.service.console.ties import tie_rows
from agc.service.console.trend import trend
from agc.service.console.units import unit_table
from agc.service.daemon import Daemon

MOST_ALARMS = 200
_FIGURES = (
    "ts", "status", "reason", "mode", "region", "ace_mw", "frequency_hz", "scheduled_frequency_hz",
    "net_interchange_mw", "scheduled_interchange_mw", "price", "cost_per_h", "reserve_mw",
    "contingency_mw",
)  # fmt: skip
_METERS = (Measures.FREQUENCY, Measures.TIE, Measures.SCHEDULE)


def snapshot(daemon: Daemon, chosen: str, span_s: float, find: str) -> dict[str, Any]:
    """Every area in brief, and the chosen one in full."""
    system, area = daemon.system, daemon.areas[chosen]
    decisions = {name: each.latest for name, each in daemon.areas.items() if each.latest}
    alarms = [(name, alarm) for name, each in decisions.items() for alarm in each.alarms]
    alarms.sort(key=lambda pair: (pair[1].acknowledged, pair[0] != chosen))
    pool = area.latest and area.latest.pool
    return {
        "name": system.name,
        "nominal_hz": system.nominal_hz,
        "cycle_s": system.cycle_s,
        "trouble": daemon.trouble() or daemon.unreadiness(),
        "areas": {name: _area(daemon, name) for name in daemon.areas},
        "ties": tie_rows(system, decisions),
        "alarms": [{"area": name, **vars(alarm)} for name, alarm in alarms[:MOST_ALARMS]],
        "dropped": daemon.intake.dropped,
        "area": chosen,
        "rating_mw": area.rating_mw,
        "pool_saving_per_h": pool and pool.saving_per_h,
        "scores": _scores(area),
        "meters": list(_meters(area)),
        "units": unit_table(area, daemon.recorder.centre.controllers[chosen], find),
        "trend": trend(area.scorekeeper, span_s),
    }


def _area(daemon: Daemon, name: str) -> dict[str, Any]:
    decision = daemon.areas[name].latest
    alarms = decision.alarms if decision else ()
    return {field: getattr(decision, field, None) for field in _FIGURES} | {
        "name": name,
        "leads": daemon.leadership.leads(name),
        "alarms": len(alarms),
        "unacknowledged": sum(not alarm.acknowledged for alarm in alarms),
    }


def _scores(area: AreaService) -> dict[str, float | None]:
    card = area.scorekeeper.card()
    return {
        "cps1_hour_pct": card.recent_cps1_pct(60),
        "cps1_day_pct": card.recent_cps1_pct(1440),
        "baal_minutes": card.baal.score().running_minutes,
    }


def _meters(area: AreaService) -> Iterator[dict[str, Any]]:
    """Each meter as it reads, with the control room's verdict on it."""
    if not (scan := area.scan) or not area.latest:
        return
    verdicts = {
        alarm.subject: alarm.code.removeprefix("telemetry_")
        for alarm in area.latest.alarms
        if alarm.code.startswith("telemetry_") or alarm.code == "substituted"
    }
    for point in sorted(p for p in (*scan.good, *scan.unusable) if p.measures in _METERS):
        reading, fault = scan.good.get(point), scan.unusable.get(point)
        own = fault.code.removeprefix("telemetry_") if fault else "good"
        yield {
            "point": point.path,
            "value": reading and reading.value,
            "age_s": reading and scan.age_s(reading),
            "quality": verdicts.get(point.name, own),
        }
