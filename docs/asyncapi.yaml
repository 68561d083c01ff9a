asyncapi: 3.0.0
info:
  title: agc
  version: 0.1.0
  description: >-
    The daemon's own topics, under the default prefix. Each schema gives the plain form of a
    payload; mqtt.md lists the looser spellings that are also read. Later releases may add fields.
    Powers are in MW, and export is positive.
  license: { name: MIT }
defaultContentType: application/json

servers:
  local: { host: "127.0.0.1:1883", protocol: mqtt, protocolVersion: 3.1.1 }

operations:
  frequency: { action: receive, channel: { $ref: "#/channels/frequency" } }
  tie: { action: receive, channel: { $ref: "#/channels/tie" } }
  unit: { action: receive, channel: { $ref: "#/channels/unit" } }
  schedule: { action: receive, channel: { $ref: "#/channels/schedule" } }
  bus: { action: receive, channel: { $ref: "#/channels/bus" } }
  branch: { action: receive, channel: { $ref: "#/channels/branch" } }
  reservoir: { action: receive, channel: { $ref: "#/channels/reservoir" } }
  batch: { action: receive, channel: { $ref: "#/channels/batch" } }
  clock: { action: receive, channel: { $ref: "#/channels/clock" } }
  command:
    action: receive
    channel: { $ref: "#/channels/command" }
    reply: { channel: { $ref: "#/channels/result" } }
  result: { action: send, channel: { $ref: "#/channels/result" } }
  setpoint: { action: send, channel: { $ref: "#/channels/setpoint" } }
  setpoints: { action: send, channel: { $ref: "#/channels/setpoints" } }
  state:
    { action: send, channel: { $ref: "#/channels/state" }, bindings: &retained { mqtt: { retain: true } } }
  inadvertent: { action: send, channel: { $ref: "#/channels/inadvertent" }, bindings: *retained }
  voltageAdvice: { action: send, channel: { $ref: "#/channels/voltageAdvice" }, bindings: *retained }
  forecast: { action: receive, channel: { $ref: "#/channels/forecast" }, bindings: *retained }
  plan: { action: send, channel: { $ref: "#/channels/plan" }, bindings: *retained }
  commitmentAdvice: { action: send, channel: { $ref: "#/channels/commitmentAdvice" } }
  note: { action: send, channel: { $ref: "#/channels/note" }, bindings: *retained }
  daemon: { action: send, channel: { $ref: "#/channels/daemon" } }
  memory: { action: send, channel: { $ref: "#/channels/memory" } }

channels:
  frequency:
    address: agc/{area}/telemetry/frequency/{name}
    parameters: &named
      area: { description: As in the system file }
      name: { description: As in the system file }
    messages: { reading: { payload: { $ref: "#/components/schemas/frequency" } } }
  tie:
    address: agc/{area}/telemetry/tie/{name}
    description: The flow out of the area.
    parameters: *named
    messages: { reading: { payload: { $ref: "#/components/schemas/tie" } } }
  unit:
    address: agc/{area}/telemetry/unit/{name}
    parameters: *named
    messages: { reading: { payload: { $ref: "#/components/schemas/unit" } } }
  schedule:
    address: agc/{area}/telemetry/schedule/{name}
    description: A dynamic schedule.
    parameters: *named
    messages: { reading: { payload: { $ref: "#/components/schemas/schedule" } } }
  bus:
    address: agc/{area}/telemetry/bus/{name}
    description: The load at a bus.
    parameters: *named
    messages: { reading: { payload: { $ref: "#/components/schemas/bus" } } }
  branch:
    address: agc/{area}/telemetry/branch/{name}
    parameters: *named
    messages: { reading: { payload: { $ref: "#/components/schemas/branch" } } }
  reservoir:
    address: agc/{area}/telemetry/reservoir/{name}
    parameters: *named
    messages: { reading: { payload: { $ref: "#/components/schemas/reservoir" } } }
  batch:
    address: agc/{area}/telemetry
    parameters: &area
      area: { description: As in the system file }
    messages: { readings: { payload: { $ref: "#/components/schemas/batch" } } }
  clock:
    address: agc/clock
    description: With --clock mqtt, each tick runs one cycle.
    messages:
      tick:
        payload:
          { type: object, required: [ts], properties: { ts: { $ref: "#/components/schemas/instant" } } }
  command:
    address: agc/{area}/command
    parameters: *area
    messages:
      command:
        correlationId: &id { location: "$message.payload#/id" }
        payload: { $ref: "#/components/schemas/command" }
  result:
    address: agc/{area}/command/result
    parameters: *area
    messages: { result: { correlationId: *id, payload: { $ref: "#/components/schemas/result" } } }
  setpoint:
    address: agc/{area}/setpoint/{name}
    description: Ignore one past its expiry, or with an epoch below the highest seen.
    parameters: *named
    messages: { setpoint: { payload: { $ref: "#/components/schemas/setpoint" } } }
  setpoints:
    address: agc/{area}/setpoints
    description: In place of single setpoints, for an area with setpoints = "batch".
    parameters: *area
    messages: { setpoints: { payload: { $ref: "#/components/schemas/setpoints" } } }
  state:
    address: agc/{area}/state
    parameters: *area
    messages: { state: { payload: { $ref: "#/components/schemas/state" } } }
  inadvertent:
    address: agc/{area}/inadvertent
    description: At the end of each hour.
    parameters: *area
    messages: { hour: { payload: { $ref: "#/components/schemas/inadvertent" } } }
  voltageAdvice:
    address: agc/{area}/advice/voltage
    parameters: *area
    messages: { advice: { payload: { $ref: "#/components/schemas/voltageAdvice" } } }
  forecast:
    address: agc/{area}/forecast
    description: The daemon makes rolling plans from it. An empty message withdraws it.
    parameters: *area
    messages: { forecast: { payload: { $ref: "#/components/schemas/forecast" } } }
  plan:
    address: agc/{area}/plan
    parameters: *area
    messages:
      plan:
        payload:
          type: object
          required: [ts, plan]
          properties:
            ts: { $ref: "#/components/schemas/seconds" }
            plan: { oneOf: [{ type: "null" }, { $ref: "#/components/schemas/plan" }] }
  commitmentAdvice:
    address: agc/{area}/advice/commitment
    description: In each cycle of control under a plan. It lapses as a setpoint does.
    parameters: *area
    messages: { advice: { payload: { $ref: "#/components/schemas/commitmentAdvice" } } }
  note:
    address: agc/{area}/pool/{name}
    description: To the daemon of a neighbouring area. See pool.md.
    parameters: *named
    messages: { note: { payload: { type: object } } }
  daemon:
    address: agc/{area}/daemon
    description: Between a leader and its standby. The fields are internal.
    parameters: *area
    messages: { presence: { payload: { type: object } } }
  memory:
    address: agc/{area}/memory
    description: From a leader to its standby. The fields are internal.
    parameters: *area
    messages: { memory: { payload: { type: object } } }

components:
  schemas:
    instant: &instant
      description: Unix seconds, Unix milliseconds, or RFC 3339 with an offset.
      oneOf: [{ type: number }, { type: string, format: date-time }]
    seconds: &seconds { type: number, description: Unix seconds. }
    quality: &quality { type: string, enum: [good, suspect, bad], default: good }

    frequency:
      type: [object, number]
      required: [hz]
      properties: { ts: *instant, hz: &number { type: number }, quality: *quality }
    tie:
      type: [object, number]
      required: [mw]
      properties:
        { ts: *instant, mw: *number, quality: *quality, online: &online { type: boolean, default: true } }
    unit:
      type: [object, number]
      required: [mw]
      properties:
        ts: *instant
        mw: *number
        quality: *quality
        online: *online
        low_mw: *number
        high_mw: { type: number, description: "For wind and sun, the power available." }
        vm_pu: { type: number, description: The voltage that it is set to hold. }
        charge_pct: *number
    schedule:
      type: [object, number]
      required: [mw]
      properties: { ts: *instant, mw: *number, quality: *quality }
    bus:
      type: [object, number]
      required: [mw]
      properties: { ts: *instant, mw: *number, mvar: *number, quality: *quality }
    branch:
      type: [object, boolean]
      required: [closed]
      properties: { ts: *instant, closed: { type: boolean }, quality: *quality }
    reservoir:
      type: [object, number]
      required: [hm3]
      properties: { ts: *instant, hm3: *number, quality: *quality }
    batch:
      type: object
      description: For each kind, the readings by name. A reading with no ts takes the batch's.
      properties:
        ts: *instant
        frequency: { type: object, additionalProperties: { $ref: "#/components/schemas/frequency" } }
        tie: { type: object, additionalProperties: { $ref: "#/components/schemas/tie" } }
        unit: { type: object, additionalProperties: { $ref: "#/components/schemas/unit" } }
        schedule: { type: object, additionalProperties: { $ref: "#/components/schemas/schedule" } }
        bus: { type: object, additionalProperties: { $ref: "#/components/schemas/bus" } }
        branch: { type: object, additionalProperties: { $ref: "#/components/schemas/branch" } }
        reservoir: { type: object, additionalProperties: { $ref: "#/components/schemas/reservoir" } }

    setpoint:
      type: object
      required: [ts, mw, expires, cycle, epoch]
      properties:
        {
          ts: *seconds,
          mw: *number,
          expires: *seconds,
          cycle: &count { type: integer, minimum: 0 },
          epoch: *count,
        }
    setpoints:
      type: object
      required: [ts, mw, expires, cycle, epoch]
      properties:
        ts: *seconds
        mw: &byUnit { type: object, additionalProperties: *number }
        expires: *seconds
        cycle: *count
        epoch: *count
    state:
      type: object
      required:
        [
          ts,
          cycle,
          status,
          reason,
          ace_mw,
          frequency_hz,
          net_interchange_mw,
          scheduled_interchange_mw,
          lambda,
          alarms,
        ]
      properties:
        ts: *seconds
        cycle: *count
        epoch: *count
        role:
          type: string
          enum: [leader, monitor, standby]
          description: Of the sender. A standby sends a state only while no daemon leads.
        status: { type: string, enum: [controlling, holding, suspended, monitoring] }
        reason: &textOrNull { type: [string, "null"] }
        ace_mw: &numberOrNull { type: [number, "null"] }
        frequency_hz: *numberOrNull
        net_interchange_mw: *numberOrNull
        scheduled_interchange_mw: *numberOrNull
        lambda: *numberOrNull
        losses_mw: *numberOrNull
        scheduled_frequency_hz: *numberOrNull
        economy_mw: *numberOrNull
        netting_mw: *numberOrNull
        payback_mw: *numberOrNull
        time_error_s: *numberOrNull
        mode: { enum: [tie_line_bias, flat_frequency, flat_tie_line, null] }
        region: { enum: [dead_band, normal, assist, emergency, null] }
        reserve_mw: *numberOrNull
        contingency_mw: *numberOrNull
        unit_modes:
          type: object
          description: Of the units that are not regulating.
          additionalProperties: &unitMode
            type: string
            enum: ["off", manual, base_loaded, ramping, economic, regulating, emergency_only]
        alarms:
          type: array
          items:
            type: object
            required: [code, subject, text]
            properties:
              { code: &text { type: string }, subject: *text, text: *text, acknowledged: { type: boolean } }
    inadvertent:
      type: object
      required: [ts, start_ts, on_peak, inadvertent_mwh]
      properties:
        ts: *seconds
        start_ts: *seconds
        on_peak: { type: boolean }
        actual_mwh: *number
        scheduled_mwh: *number
        metered_s: *number
        inadvertent_mwh: *number
        on_peak_total_mwh: *number
        off_peak_total_mwh: *number
    voltageAdvice:
      type: object
      required: [ts, expires, vm_pu, error]
      properties:
        {
          ts: *seconds,
          expires: *seconds,
          vm_pu: *byUnit,
          mvar: *byUnit,
          loss_saving_mw: *numberOrNull,
          error: *textOrNull,
        }

    forecast:
      type: object
      required: [start, step_s, load_mw]
      properties:
        start: *instant
        step_s: { type: number, minimum: 60 }
        load_mw: &series { type: array, items: *number }
        reserve_mw: { type: [array, "null"], items: *number }
        unit: { type: object, description: The MW available., additionalProperties: *series }
        reservoir: { type: object, description: The inflow in m3/s., additionalProperties: *series }
    plan:
      type: object
      description: Volumes and charges are at the edges, and the rest are for each period.
      required: [edges_ts, units]
      properties:
        edges_ts: *series
        units:
          type: object
          additionalProperties:
            type: object
            required: ["on"]
            properties:
              {
                "on": { type: array, items: { enum: [0, 1, false, true] } },
                gamma_per_hm3: *series,
                charge_pct: *series,
              }
        reservoirs:
          type: object
          additionalProperties:
            type: object
            required: [hm3, turbined_m3_per_s, spill_m3_per_s]
            properties: { hm3: *series, turbined_m3_per_s: *series, spill_m3_per_s: *series }
        rolling: { type: boolean }
        shortfall: *textOrNull
    commitmentAdvice:
      type: object
      required: [ts, expires, cycle, epoch, start, stop, next, spill_m3_per_s]
      properties:
        ts: *seconds
        expires: *seconds
        cycle: *count
        epoch: *count
        start: &units { type: array, items: *text }
        stop: *units
        next:
          type: object
          description: Each unit's next change in the plan.
          additionalProperties:
            { type: object, required: ["on", ts], properties: { "on": { type: boolean }, ts: *seconds } }
        spill_m3_per_s: { type: object, additionalProperties: *number }

    result:
      type: object
      required: [id, ok, error]
      properties:
        id: { type: [string, integer, "null"] }
        ok: { type: boolean }
        error: *textOrNull
        applied: { type: boolean, description: "It took effect, but could not be stored." }
        ignored: { type: array, items: *text, description: The fields that the op does not take. }
    command:
      type: object
      required: [id, op]
      properties:
        id:
          {
            type: [string, integer],
            maxLength: 128,
            description: A repeat is answered again and not applied.,
          }
        volatile: { type: boolean, description: Take it even if it cannot be stored. }
      oneOf:
        - properties: { op: { const: suspend } }
        - properties: { op: { const: resume } }
        - properties: { op: { const: monitor } }
        - properties: { op: { const: acknowledge }, code: *text, subject: *text }
        - properties:
            { op: { const: set_area_mode }, mode: { enum: [tie_line_bias, flat_frequency, flat_tie_line] } }
          required: [mode]
        - properties:
            op: { const: set_unit_mode }
            unit: *text
            mode: *unitMode
            mw: *number
            ramp_s: &positive { type: number, exclusiveMinimum: 0 }
          required: [unit, mode]
        - properties:
            { op: { const: set_limits }, unit: *text, low_mw: *numberOrNull, high_mw: *numberOrNull }
          required: [unit]
          anyOf: [{ required: [low_mw] }, { required: [high_mw] }]
        - properties:
            op: { const: set_fuel_price }
            unit: *text
            factor: *positive
            price_per_gj: *positive
            price_per_mmbtu: *positive
            price_per_gcal: *positive
          required: [unit]
          oneOf:
            [
              { required: [factor] },
              { required: [price_per_gj] },
              { required: [price_per_mmbtu] },
              { required: [price_per_gcal] },
            ]
        - properties: { op: { const: substitute }, point: *text, value: *number, duration_s: *positive }
          required: [point, value]
        - properties: { op: { const: release }, point: *text }
          required: [point]
        - properties:
            {
              op: { const: set_schedule },
              mw: *number,
              ramp_s: &ramp { type: number, minimum: 0, default: 600 },
            }
          required: [mw]
        - properties:
            {
              op: { const: add_transaction },
              from: *text,
              to: *text,
              mw: *number,
              start: *instant,
              end: *instant,
              ramp_s: *ramp,
              name: *text,
            }
          required: [from, to, mw, end]
        - properties: { op: { const: cancel_transaction }, name: *text }
          required: [name]
        - properties: { op: { const: set_frequency }, hz: *number, start: *instant, end: *instant }
          required: [hz]
        - properties: { op: { const: set_plan }, plan: { $ref: "#/components/schemas/plan" } }
          required: [plan]
        - properties: { op: { const: clear_plan } }
        - properties: { op: { const: set_time_error }, seconds: *number }
          required: [seconds]
        - properties: { op: { const: set_inadvertent }, on_peak_mwh: *number, off_peak_mwh: *number }
          required: [on_peak_mwh, off_peak_mwh]
