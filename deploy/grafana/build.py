"""Writes the dashboards: python -m deploy.grafana.build"""

from pathlib import Path

from deploy.grafana.panels import JOB, board, figure, graph, led, of, timeline

FOLDER = Path(__file__).parent / "dashboards"
MW, HZ = "suffix: MW", "suffix: Hz"
AREA, UNIT, DAEMON = "{{area}}", "{{unit}}", "{{instance}}"
RATE = "[$__rate_interval]"


def area(metric, *matchers):
    return led(of(metric, *matchers))


def unit(metric):
    return led(of(f"unit_{metric}"), "unit")


def daemon(metric):
    return f"{metric}{{{JOB}}}"


def cycle_time(quantile):
    buckets = f"rate({daemon('agc_cycle_duration_seconds_bucket')}{RATE})"
    return f"histogram_quantile({quantile}, sum by (instance, le) ({buckets}))"


def balancing():
    spare = f"{area('reserve_megawatts')} - {area('contingency_megawatts')}"
    return [
        figure("Frequency", HZ, {AREA: area("frequency_hertz")}, decimals=3),
        figure("ACE", MW, {AREA: area("ace_megawatts")}, decimals=1),
        figure("Reserve beyond the contingency", MW, {AREA: spare}, decimals=1, low=0),
        figure("New alarms", "none", {AREA: area("alarms_unacknowledged")}, high=1),
        graph(
            "Frequency",
            HZ,
            {AREA: area("frequency_hertz"), f"{AREA} scheduled": area("scheduled_frequency_hertz")},
        ).decimals(3),
        graph("ACE", MW, {AREA: area("ace_megawatts")}),
        graph(
            "Export",
            MW,
            {
                AREA: area("net_interchange_megawatts"),
                f"{AREA} scheduled": area("scheduled_interchange_megawatts"),
            },
        ),
        graph("Ties", MW, {"{{tie}} out of {{area}}": led(of("tie_flow_megawatts"), "area, tie")}),
        graph(
            "Reserve",
            MW,
            {AREA: area("reserve_megawatts"), f"{AREA} contingency": area("contingency_megawatts")},
        ),
        graph("Estimated imbalance", MW, {AREA: area("imbalance_megawatts")}),
        timeline("Status", {"{{area}} {{status}}": led(f"{of('status')} == 1", "area, status")}),
        timeline("Alarms", {"{{area}} {{code}}": led(of("alarms"), "area, code")}),
    ]


def units():
    travel = f"3600 * rate({of('unit_travel_megawatts_total')}[15m])"
    other_modes = of("unit_mode", 'mode!="regulating"')
    return [
        figure("Generation", MW, {AREA: led(of("unit_output_megawatts"), how="sum")}, decimals=1),
        figure("Lambda, per MWh", "locale", {AREA: area("lambda")}, decimals=2),
        figure("Cost per hour", "locale", {AREA: area("production_cost_per_hour")}),
        figure(
            "The pool's saving per hour",
            "locale",
            {"pool": f"max({daemon('agc_pool_saving_per_hour')})"},
        ).no_value("No pool"),
        graph("Output", MW, {UNIT: unit("output_megawatts")}, stacked=True),
        graph(
            "Setpoint and base point",
            MW,
            {UNIT: unit("setpoint_megawatts"), f"{UNIT} base": unit("base_point_megawatts")},
        ),
        graph(
            "Output less setpoint",
            MW,
            {UNIT: f"{unit('output_megawatts')} - {unit('setpoint_megawatts')}"},
        ),
        graph("Setpoint travel", "suffix: MW/h", {UNIT: led(travel, "unit")}),
        graph("Lambda, per MWh", "locale", {AREA: area("lambda")}, width=8),
        graph("Cost per hour", "locale", {AREA: area("production_cost_per_hour")}, width=8),
        graph("Economy interchange", MW, {AREA: area("economy_interchange_megawatts")}, width=8),
        graph("Battery charge", "percent", {UNIT: unit("charge_percent")}).no_value("No battery"),
        timeline(
            "Units that do not regulate", {"{{unit}} {{mode}}": led(other_modes, "unit, mode")}
        ),
    ]


def compliance():
    def cps1(window):
        return area("cps1_ratio", f'window="{window}"')

    def counted(metric, by, *matchers):
        return f"round({led(f'increase({of(metric, *matchers)}[$__range])', by)})"

    running = f"{area('baal_running_seconds')} / 60"
    outside = led(of("entsoe_intervals_outside_total"), "area, level")
    outside += f" / on (area) group_left {area('entsoe_intervals_total')}"
    return [
        figure("CPS1, last hour", "percentunit", {AREA: cps1("1h")}, low=1),
        figure("CPS1, last day", "percentunit", {AREA: cps1("24h")}, low=1),
        figure("CPS1, since scoring began", "percentunit", {AREA: cps1("all")}, low=1),
        figure(
            "BAAL violations in this range",
            "none",
            {AREA: counted("baal_violations_total", "area")},
            high=1,
        ),
        graph(
            "CPS1 by the minute", "percentunit", {AREA: cps1("1m"), f"{AREA} last hour": cps1("1h")}
        ),
        graph("Minutes beyond BAAL, of 30 allowed", "none", {AREA: running})
        .min(0)
        .axis_soft_max(30),
        graph(
            "Disturbances so far",
            "none",
            {"{{area}} {{outcome}}": led(of("disturbances_total"), "area, outcome")},
            width=8,
        ),
        graph(
            "Latest recovery, of 15 minutes allowed",
            "s",
            {AREA: area("disturbance_recovery_seconds")},
            width=8,
        ).no_value("No disturbance"),
        graph(
            "Quarter-hours outside ENTSO-E's levels",
            "percentunit",
            {"{{area}} level {{level}}": outside},
            width=8,
        ).no_value("No levels are set"),
        graph(
            "Inadvertent energy",
            "suffix: MWh",
            {"{{area}} {{period}}": led(of("inadvertent_mwh"), "area, period")},
        ),
        graph("Time error", "s", {AREA: area("time_error_seconds")}),
    ]


def service():
    def rate(metric):
        return f"rate({daemon(metric)}{RATE})"

    skipped = f"round(increase({daemon('agc_cycle_overruns_total')}[$__range]))"
    dropped = f"sum by (cause) ({rate('agc_messages_dropped_total')})"
    return [
        figure("Daemon answers", "bool_yes_no", {DAEMON: daemon("up")}, low=1),
        figure("Broker connected", "bool_yes_no", {DAEMON: daemon("agc_broker_connected")}, low=1),
        figure("Standbys", "none", {AREA: area("standbys")}),
        figure("Cycles skipped in this range", "none", {DAEMON: skipped}, high=1),
        graph(
            "Cycle time",
            "s",
            {f"{DAEMON} median": cycle_time(0.5), f"{DAEMON} 99%": cycle_time(0.99)},
        ),
        timeline("Leader", {"{{area}} {{instance}}": f"{of('leader')} == 1"}),
        graph("Readings a second", "none", {DAEMON: rate("agc_readings_accepted_total")}),
        graph("Dropped a second", "none", {"{{cause}}": dropped}).no_value("None"),
        graph("Memory", "bytes", {DAEMON: daemon("process_resident_memory_bytes")}, width=8).min(0),
        graph("Processor", "percentunit", {DAEMON: rate("process_cpu_seconds_total")}, width=8),
        graph(
            "Connections made", "none", {DAEMON: daemon("agc_broker_connections_total")}, width=8
        ),
    ]


def dashboards():
    return {
        "balancing": board("balancing", "Balancing", balancing()),
        "units": board("units", "Units and economics", units(), one_area=True),
        "compliance": board("compliance", "Compliance", compliance()),
        "service": board("service", "Service health", service()),
    }


if __name__ == "__main__":
    for name, text in dashboards().items():
        (FOLDER / f"{name}.json").write_text(text)
