# A standby measures all that its leader does, so the rules about an area ask only the leader.
groups:
  - name: agc-control
    rules:
      - alert: AgcHolding
        expr: >-
          max by (job, area) (agc_status{status="holding"} == 1
            and on (job, instance, area) agc_leader == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Area {{ $labels.area }} is holding, so its setpoints stand still"
          runbook: docs/runbook.md#agcholding

      - alert: AgcSuspended
        expr: >-
          max by (job, area) (agc_status{status="suspended"} == 1
            and on (job, instance, area) agc_leader == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Area {{ $labels.area }} is suspended, and needs an operator"
          runbook: docs/runbook.md#agcsuspended

      - alert: AgcBaalMinutes
        expr: >-
          max by (job, area) (agc_baal_running_seconds / 60 >= 10
            and on (job, instance, area) agc_leader == 1)
        labels: { severity: warning }
        annotations:
          summary: "Area {{ $labels.area }} has been beyond BAAL for {{ $value }} of the 30 minutes allowed"
          runbook: docs/runbook.md#agcbaalminutes

      - alert: AgcBaalNearViolation
        expr: >-
          max by (job, area) (agc_baal_running_seconds / 60 >= 20
            and on (job, instance, area) agc_leader == 1)
        labels: { severity: critical }
        annotations:
          summary: "Area {{ $labels.area }} has been beyond BAAL for {{ $value }} of the 30 minutes allowed"
          runbook: docs/runbook.md#agcbaalnearviolation

      - alert: AgcReserveShort
        expr: >-
          max by (job, area) (agc_alarms{code=~"reserve_low|reserve_short"}
            and on (job, instance, area) agc_leader == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Area {{ $labels.area }} is short of reserve"
          runbook: docs/runbook.md#agcreserveshort

      - alert: AgcTelemetryStale
        expr: >-
          max by (job, area) (agc_alarms{code=~"telemetry_(missing|stale|quality)"}
            and on (job, instance, area) agc_leader == 1)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Area {{ $labels.area }} has telemetry that is stale, missing or flagged"
          runbook: docs/runbook.md#agctelemetrystale

      - alert: AgcTelemetryFrozen
        expr: >-
          max by (job, area) (agc_alarms{code=~"telemetry_(frozen|disagrees)"}
            and on (job, instance, area) agc_leader == 1)
        labels: { severity: warning }
        annotations:
          summary: "Area {{ $labels.area }} has set aside a meter that is frozen or outvoted"
          runbook: docs/runbook.md#agctelemetryfrozen

      - alert: AgcPlanTrouble
        expr: >-
          max by (job, area, code) (agc_alarms{code=~"plan_.*|water_.*|unit_not_started|unplanned_start"}
            and on (job, instance, area) agc_leader == 1)
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Area {{ $labels.area }} reports {{ $labels.code }}"
          runbook: docs/runbook.md#agcplantrouble

  - name: agc-service
    rules:
      - alert: AgcNoLeader
        expr: >-
          group by (job, area) (last_over_time(agc_leader[1h]))
          unless group by (job, area) (agc_leader == 1)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "No daemon leads area {{ $labels.area }}"
          runbook: docs/runbook.md#agcnoleader

      - alert: AgcDaemonDown
        expr: >-
          up{job=~"agc.*"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer"
          runbook: docs/runbook.md#agcdaemondown

      - alert: AgcBrokerLost
        expr: >-
          agc_broker_connected == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "The daemon at {{ $labels.instance }} has no broker"
          runbook: docs/runbook.md#agcbrokerlost

      - alert: AgcCycleOverruns
        expr: >-
          increase(agc_cycle_overruns_total[10m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "The daemon at {{ $labels.instance }} skips cycles"
          runbook: docs/runbook.md#agccycleoverruns

      - alert: AgcServiceAlarm
        expr: >-
          max by (job, instance, code) (agc_alarms{code=~"store_.*|second_controller|etcd_unreachable|system_file_refused|subscription_refused"})
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The daemon at {{ $labels.instance }} reports {{ $labels.code }}"
          runbook: docs/runbook.md#agcservicealarm
