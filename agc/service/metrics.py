"""Prometheus metrics, read from the latest cycle at each scrape so that no series outlives it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from agc.control.decision import Decision, Status
from agc.control.regions import Region
from agc.model.regulation import UnitMode
from agc.model.system import System
from agc.service.daemon import Daemon
from agc.version import __version__

_AREA_GAUGES = {
    "ace_mw": ("agc_ace_megawatts", "Area control error; positive is over-generation."),
    "frequency_hz": ("agc_frequency_hertz", "Frequency from the meter in use."),
    "net_interchange_mw": ("agc_net_interchange_megawatts", "Measured export."),
    "scheduled_interchange_mw": ("agc_scheduled_interchange_megawatts", "Scheduled export."),
    "price": ("agc_lambda", "Incremental cost of the base points, per MWh."),
    "losses_mw": ("agc_losses_megawatts", "Transmission losses, from the load flow."),
    "scheduled_frequency_hz": ("agc_scheduled_frequency_hertz", "The frequency aimed at."),
    "economy_mw": ("agc_economy_interchange_megawatts", "The pool's part of the schedule."),
    "netting_mw": ("agc_netting_megawatts", "The part of ACE that is netted with neighbours."),
    "payback_mw": ("agc_payback_megawatts", "Export that pays back inadvertent energy."),
    "time_error_s": ("agc_time_error_seconds", "How far a synchronous clock is ahead."),
    "imbalance_mw": ("agc_imbalance_megawatts", "Setpoints beyond the demand, as estimated."),
    "reserve_mw": ("agc_reserve_megawatts", "Ten-minute reserve left after the contingency."),
    "contingency_mw": ("agc_contingency_megawatts", "The loss that the reserve must cover."),
    "ts": ("agc_last_cycle_timestamp_seconds", "Time of the latest cycle."),
}
_PART_GAUGES = {
    "setpoints_mw": ("agc_unit_setpoint_megawatts", "unit", "Setpoint of the latest cycle."),
    "base_points_mw": ("agc_unit_base_point_megawatts", "unit", "Economic base point."),
    "outputs_mw": ("agc_unit_output_megawatts", "unit", "Measured output, while it is good."),
    "meter_offsets_mw": ("agc_unit_meter_offset_megawatts", "unit", "Reading less setpoint."),
    "shadow_setpoints_mw": ("agc_unit_shadow_setpoint_megawatts", "unit", "Not sent: monitoring."),
    "lags_s": ("agc_unit_lag_seconds", "unit", "From setpoint to output, as learnt."),
    "charges_pct": ("agc_unit_charge_percent", "unit", "A battery's, as reported or counted."),
    "penalty_factors": ("agc_unit_penalty_factor", "unit", "From the last good load flow."),
    "gammas_per_hm3": ("agc_unit_water_value", "unit", "Gamma per hm3, as corrected."),
    "reservoirs_hm3": ("agc_reservoir_hm3", "reservoir", "Volume, as gauged or counted."),
    "drifts_hm3": ("agc_reservoir_drift_hm3", "reservoir", "How much less than the plan has."),
    "tie_flows_mw": ("agc_tie_flow_megawatts", "tie", "Out of the area, by the meter in use."),
    "branch_loadings": ("agc_branch_loading_ratio", "branch", "MVA over rating, from 0.8 up."),
}


def registry_for(daemon: Daemon) -> CollectorRegistry:
    registry = CollectorRegistry()
    for collector in (_DaemonCollector(daemon), daemon.cycle_duration, daemon.overruns):
        registry.register(collector)
    ProcessCollector(registry=registry)
    return registry


class _DaemonCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        system = self._daemon.system
        decisions = [area.latest for area in self._daemon.areas.values() if area.latest]
        yield from _measurements(decisions)
        yield from _interchange(decisions)
        yield from _conditions(decisions)
        yield from _modes(decisions, system)
        yield from _plans(decisions)
        yield from self._advice()
        yield from self._leadership()
        yield from self._service()

    def _leadership(self) -> Iterator[Metric]:
        leadership, recorder = self._daemon.leadership, self._daemon.recorder
        leader = GaugeMetricFamily("agc_leader", "1 if this daemon leads.", labels=["area"])
        epoch = GaugeMetricFamily("agc_epoch", "The leader's, as last known.", labels=["area"])
        others = GaugeMetricFamily("agc_standbys", "Other daemons standing by.", labels=["area"])
        for area in self._daemon.areas:
            leader.add_metric([area], leadership.leads(area))
            epoch.add_metric([area], recorder.version(area)[0])
            others.add_metric([area], leadership.standbys(area))
        yield from (leader, epoch, others)

    def _advice(self) -> Iterator[Metric]:
        name, text = "agc_unit_advised_voltage_ratio", "Advisory voltage setpoint, per unit."
        family, advice = (
            GaugeMetricFamily(name, text, labels=["area", "unit"]),
            self._daemon.advisor.advice,
        )
        advised_pu = advice.vm_pu if advice else {}
        for unit in self._daemon.system.units if advised_pu else ():
            if unit.name in advised_pu:
                family.add_metric([unit.area, unit.name], advised_pu[unit.name])
        yield family

    def _service(self) -> Iterator[Metric]:
        link, intake = self._daemon.link, self._daemon.intake
        build = GaugeMetricFamily("agc_build_info", "Always 1.", labels=["version", "system"])
        build.add_metric([__version__, self._daemon.system.name], 1)
        yield build
        connected = int(self._daemon.is_connected())
        yield GaugeMetricFamily("agc_broker_connected", "1 while subscribed.", connected)
        yield CounterMetricFamily("agc_broker_connections", "Connections made.", link.connections)
        yield CounterMetricFamily("agc_readings_accepted", "Readings taken in.", intake.accepted)
        dropped = CounterMetricFamily(
            "agc_messages_dropped", "Messages, or points of a batch, refused.", labels=["cause"]
        )
        for cause, count in sorted(intake.dropped.items()):
            dropped.add_metric([cause], count)
        yield dropped


def _plans(decisions: Sequence[Decision]) -> Iterator[Metric]:
    end = GaugeMetricFamily("agc_plan_end_timestamp_seconds", "Of the plan.", labels=["area"])
    on = GaugeMetricFamily("agc_unit_planned_on", "1 or 0, as of now.", labels=["area", "unit"])
    for decision in decisions:
        if plan := decision.plan:
            end.add_metric([decision.area], plan.edges_ts[-1])
            for unit, own in plan.units.items() if plan.covers(decision.ts) else ():
                on.add_metric([decision.area, unit], own.on[plan.period(decision.ts)])
    yield from (end, on)


def _measurements(decisions: Sequence[Decision]) -> Iterator[Metric]:
    for field, (name, text) in _AREA_GAUGES.items():
        family = GaugeMetricFamily(name, text, labels=["area"])
        for decision in decisions:
            if (value := getattr(decision, field)) is not None:
                family.add_metric([decision.area], value)
        yield family
    for field, (name, part, text) in _PART_GAUGES.items():
        family = GaugeMetricFamily(name, text, labels=["area", part])
        for decision in decisions:
            for label, value in getattr(decision, field).items():
                family.add_metric([decision.area, label], value)
        yield family


def _interchange(decisions: Sequence[Decision]) -> Iterator[Metric]:
    def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
        families.append(GaugeMetricFamily(f"agc_{name}", text, labels=labels))
        return families[-1]

    families: list[GaugeMetricFamily] = []
    owed = gauge("inadvertent_mwh", "Export beyond the schedule.", "area", "period")
    price = gauge("pool_lambda", "The area's lambda at the pool's optimum.", "area")
    export = gauge("pool_export_megawatts", "The area's export at the pool's optimum.", "area")
    flow = gauge("pool_tie_flow_megawatts", "The tie's flow at the pool's optimum.", "tie")
    congestion = gauge("pool_congestion_price", "What one more MW of the limit would save.", "tie")
    saving = gauge("pool_saving_per_hour", "Of the pool's optimum over no trade.")
    for decision in decisions:
        area, pool = decision.area, decision.pool
        samples = [
            (owed, [area, "on_peak"], decision.inadvertent_on_peak_mwh),
            (owed, [area, "off_peak"], decision.inadvertent_off_peak_mwh),
        ]
        if pool:
            samples += [(price, [area], pool.price), (export, [area], pool.export_mw)]
            samples += [(flow, [tie], mw) for tie, mw in pool.ties_mw.items()]
            samples += [(congestion, [tie], each) for tie, each in pool.congestion_prices.items()]
            samples += [] if saving.samples else [(saving, [], pool.saving_per_h)]
        for family, labels, value in samples:
            if value is not None:
                family.add_metric(labels, value)
    yield from families


def _conditions(decisions: Sequence[Decision]) -> Iterator[Metric]:
    status = GaugeMetricFamily("agc_status", "1 for the area's status.", labels=["area", "status"])
    alarms = GaugeMetricFamily("agc_alarms", "Standing alarms.", labels=["area", "code"])
    unseen = GaugeMetricFamily(
        "agc_alarms_unacknowledged", "Standing alarms not yet seen to.", labels=["area"]
    )
    region = GaugeMetricFamily("agc_ace_region", "1 for ACE's region.", labels=["area", "region"])
    for decision in decisions:
        unseen.add_metric([decision.area], sum(not a.acknowledged for a in decision.alarms))
        for name in Region if decision.region else ():
            region.add_metric([decision.area, name.value], decision.region is name)
        for each in Status:
            status.add_metric([decision.area, each.value], decision.status is each)
        for code, count in Counter(alarm.code for alarm in decision.alarms).items():
            alarms.add_metric([decision.area, code], count)
    yield from (status, alarms, unseen, region)


def _modes(decisions: Sequence[Decision], system: System) -> Iterator[Metric]:
    areas = GaugeMetricFamily("agc_area_mode", "1, for the mode in force.", labels=["area", "mode"])
    units = GaugeMetricFamily(
        "agc_unit_mode", "1, for the mode in force.", labels=["area", "unit", "mode"]
    )
    for decision in decisions:
        if decision.mode:
            areas.add_metric([decision.area, decision.mode.value], 1)
            for unit in system.units_in(decision.area):
                mode = decision.unit_modes.get(unit.name, UnitMode.REGULATING)
                units.add_metric([decision.area, unit.name, mode.value], 1)
    yield from (areas, units)
