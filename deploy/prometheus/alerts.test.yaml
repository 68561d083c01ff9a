# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 15s

tests:
  - name: AgcHolding, only a leader that holds for a minute
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_leader{job="agc", instance="b", area="north"}', values: 0x40 }
      - { series: 'agc_status{job="agc", instance="a", area="north", status="holding"}', values: 0 1 0 0 0 1x5 }
      - { series: 'agc_status{job="agc", instance="b", area="north", status="holding"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AgcHolding, eval_time: 1m30s }
      - { alertname: AgcHolding, eval_time: 4m }
      - { alertname: AgcHolding, eval_time: 5m30s }
      - alertname: AgcHolding
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: critical }
            exp_annotations:
              summary: Area north is holding, so its setpoints stand still
              runbook: docs/runbook.md#agcholding

  - name: AgcSuspended, after a minute
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_status{job="agc", instance="a", area="north", status="suspended"}', values: 0 0 1x5 }
    alert_rule_test:
      - { alertname: AgcSuspended, eval_time: 2m30s }
      - alertname: AgcSuspended
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: critical }
            exp_annotations:
              summary: Area north is suspended, and needs an operator
              runbook: docs/runbook.md#agcsuspended

  - name: AgcBaalMinutes, from the tenth minute
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_baal_running_seconds{job="agc", instance="a", area="north"}', values: 0+60x30 }
    alert_rule_test:
      - { alertname: AgcBaalMinutes, eval_time: 9m }
      - alertname: AgcBaalMinutes
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: warning }
            exp_annotations:
              summary: Area north has been beyond BAAL for 10 of the 30 minutes allowed
              runbook: docs/runbook.md#agcbaalminutes

  - name: AgcBaalNearViolation, from the twentieth, until the run ends
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_baal_running_seconds{job="agc", instance="a", area="north"}', values: 0+60x22 0 }
    alert_rule_test:
      - { alertname: AgcBaalNearViolation, eval_time: 19m }
      - { alertname: AgcBaalNearViolation, eval_time: 23m }
      - alertname: AgcBaalNearViolation
        eval_time: 22m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: critical }
            exp_annotations:
              summary: Area north has been beyond BAAL for 22 of the 30 minutes allowed
              runbook: docs/runbook.md#agcbaalnearviolation

  - name: AgcReserveShort, through a change of leader
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x2 0x8 }
      - { series: 'agc_leader{job="agc", instance="b", area="north"}', values: 0x2 1x8 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="reserve_low"}', values: 1x10 }
      - { series: 'agc_alarms{job="agc", instance="b", area="north", code="reserve_low"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AgcReserveShort, eval_time: 4m }
      - alertname: AgcReserveShort
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: warning }
            exp_annotations:
              summary: Area north is short of reserve
              runbook: docs/runbook.md#agcreserveshort

  - name: AgcTelemetryStale, not for a moment's loss
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="telemetry_stale"}', values: 1 stale _ 2x5 }
    alert_rule_test:
      - { alertname: AgcTelemetryStale, eval_time: 2m30s }
      - { alertname: AgcTelemetryStale, eval_time: 4m }
      - alertname: AgcTelemetryStale
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: warning }
            exp_annotations:
              summary: Area north has telemetry that is stale, missing or flagged
              runbook: docs/runbook.md#agctelemetrystale

  - name: AgcTelemetryFrozen, at once, and not for a spike
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="telemetry_spike"}', values: 1x5 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="telemetry_frozen"}', values: _ _ 1 }
    alert_rule_test:
      - { alertname: AgcTelemetryFrozen, eval_time: 1m }
      - alertname: AgcTelemetryFrozen
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: warning }
            exp_annotations:
              summary: Area north has set aside a meter that is frozen or outvoted
              runbook: docs/runbook.md#agctelemetryfrozen

  - name: AgcNoLeader, when only a standby is left
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1 1 stale }
      - { series: 'agc_leader{job="agc", instance="b", area="north"}', values: 0x4 1x2 }
    alert_rule_test:
      - { alertname: AgcNoLeader, eval_time: 1m30s }
      - { alertname: AgcNoLeader, eval_time: 5m }
      - alertname: AgcNoLeader
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: critical }
            exp_annotations:
              summary: No daemon leads area north
              runbook: docs/runbook.md#agcnoleader

  - name: AgcNoLeader, when every daemon has gone
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1 1 stale }
    alert_rule_test:
      - { alertname: AgcNoLeader, eval_time: 1m30s }
      - alertname: AgcNoLeader
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: agc, area: north, severity: critical }
            exp_annotations:
              summary: No daemon leads area north
              runbook: docs/runbook.md#agcnoleader

  - name: AgcDaemonDown, and no other job
    interval: 1m
    input_series:
      - { series: 'up{job="agc", instance="a"}', values: 1 0x5 }
      - { series: 'up{job="node", instance="c"}', values: 0x6 }
    alert_rule_test:
      - { alertname: AgcDaemonDown, eval_time: 1m30s }
      - alertname: AgcDaemonDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: agc, instance: a, severity: warning }
            exp_annotations:
              summary: The daemon at a does not answer
              runbook: docs/runbook.md#agcdaemondown

  - name: AgcBrokerLost, after half a minute
    interval: 1m
    input_series:
      - { series: 'agc_broker_connected{job="agc", instance="a"}', values: 1 0x5 }
    alert_rule_test:
      - { alertname: AgcBrokerLost, eval_time: 1m15s }
      - alertname: AgcBrokerLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: agc, instance: a, severity: critical }
            exp_annotations:
              summary: The daemon at a has no broker
              runbook: docs/runbook.md#agcbrokerlost

  - name: AgcCycleOverruns, not for a single one
    interval: 1m
    input_series:
      - { series: 'agc_cycle_overruns_total{job="agc", instance="a"}', values: 0x10 1x10 2+2x5 }
    alert_rule_test:
      - { alertname: AgcCycleOverruns, eval_time: 15m }
      - alertname: AgcCycleOverruns
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: agc, instance: a, severity: warning }
            exp_annotations:
              summary: The daemon at a skips cycles
              runbook: docs/runbook.md#agccycleoverruns

  - name: AgcServiceAlarm, on a standby too
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_leader{job="agc", instance="b", area="north"}', values: 0x40 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="unit_offline"}', values: 1x5 }
      - { series: 'agc_alarms{job="agc", instance="b", area="north", code="store_failed"}', values: 1x5 }
    alert_rule_test:
      - { alertname: AgcServiceAlarm, eval_time: 30s }
      - alertname: AgcServiceAlarm
        eval_time: 1m
        exp_alerts:
          - exp_labels: { job: agc, instance: b, code: store_failed, severity: warning }
            exp_annotations:
              summary: The daemon at b reports store_failed
              runbook: docs/runbook.md#agcservicealarm

  - name: AgcPlanTrouble, but not for a stop that is only put off
    interval: 1m
    input_series:
      - { series: 'agc_leader{job="agc", instance="a", area="north"}', values: 1x40 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="stop_deferred"}', values: 1x9 }
      - { series: 'agc_alarms{job="agc", instance="a", area="north", code="unit_not_started"}', values: 1x9 }
    alert_rule_test:
      - { alertname: AgcPlanTrouble, eval_time: 1m }
      - alertname: AgcPlanTrouble
        eval_time: 2m
        exp_alerts:
          - exp_labels: { job: agc, area: north, code: unit_not_started, severity: warning }
            exp_annotations:
              summary: Area north reports unit_not_started
              runbook: docs/runbook.md#agcplantrouble
