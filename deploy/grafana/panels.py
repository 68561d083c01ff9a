"""The few kinds of panel and query from which the dashboards are made."""

import json

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    prometheus,
    stat,
    statetimeline,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as models

SOURCE = kinds.DataSourceRef(type_val="prometheus", uid="${source}")
JOB = 'job="$job"'
AREA = f'{JOB}, area=~"$area"'


def of(metric, *matchers):
    return f"agc_{metric}{{{', '.join([AREA, *matchers])}}}"


def led(expression, by="area", how="max"):
    """As the area's leader has it. A standby has the same series, and must not count twice."""
    return f"{how} by ({by}) ({expression} and on (instance, area) agc_leader{{{JOB}}} == 1)"


def graph(title, unit, queries, *, width=12, stacked=False):
    """`queries` are by legend. Those after the first of an unstacked graph are dashed."""
    panel = _panel(timeseries.Panel(), title, queries, width, 8).unit(unit)
    panel.legend(
        common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    )
    panel.tooltip(common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI))
    panel.show_points(kinds.VisibilityMode.NEVER)
    panel.color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.PALETTE_CLASSIC))
    if stacked:
        return panel.stacking(common.StackingConfig().mode(kinds.StackingMode.NORMAL)).fill_opacity(
            50
        )
    dashed = models.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [8, 6]})
    for letter in "BCDEF"[: len(queries) - 1]:
        panel.override_by_query(letter, [dashed])
    return panel


def figure(title, unit, queries, *, decimals=0, low=None, high=None):
    """It has colour only below `low`, or from `high` up."""
    steps = [(None, "text")] if low is None else [(None, "red"), (low, "text")]
    steps += [] if high is None else [(high, "red")]
    thresholds = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE)
    return (
        _panel(stat.Panel(), title, queries, 6, 4, instant=True)
        .unit(unit)
        .decimals(decimals)
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .text_mode(kinds.BigValueTextMode.VALUE_AND_NAME)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(thresholds.steps([models.Threshold(*step) for step in steps]))
    )


def timeline(title, queries):
    """A row for each series, which is filled while the series exists."""
    fill = dashboard.FieldColor().mode(models.FieldColorModeId.FIXED).fixed_color("#888888")
    panel = _panel(statetimeline.Panel(), title, queries, 12, 8).color_scheme(fill).no_value("None")
    return panel.show_value(kinds.VisibilityMode.NEVER).legend(
        common.VizLegendOptions().show_legend(False)
    )


def _panel(panel, title, queries, width, height, *, instant=False):
    for letter, (legend, expression) in zip("ABCDEF", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend)
        panel.with_target(query.instant() if instant else query.range())
    return panel.title(title).datasource(SOURCE).span(width).height(height)


def board(name, title, panels, *, one_area=False):
    """As the JSON that Grafana loads."""
    others = dashboard.DashboardLink("agc").type(models.DashboardLinkType.DASHBOARDS).tags(["agc"])
    others.keep_time(True).build().placement = None  # By default they are hidden in a menu.
    built = (
        dashboard.Dashboard(title)
        .uid(f"agc-{name}")
        .tags(["agc"])
        .timezone("utc")
        .time("now-30m", "now")
        .refresh("5s")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .links([others])
        .with_variable(
            dashboard.DatasourceVariable("source").label("Data source").type("prometheus")
        )
        .with_variable(_variable("job", "agc_build_info"))
        .with_variable(
            _variable("area", f"agc_leader{{{JOB}}}").multi(True).include_all(not one_area)
        )
    )
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number))
    return (
        json.dumps(json.loads(JSONEncoder().encode(built.build())), indent=1, sort_keys=True) + "\n"
    )


def _variable(label, series):
    variable = dashboard.QueryVariable(label).label(label.title()).datasource(SOURCE)
    refresh = models.VariableRefresh.ON_TIME_RANGE_CHANGED
    return variable.query(f"label_values({series}, {label})").refresh(refresh)
