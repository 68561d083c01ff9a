// What the demo can do to its simulated plant. Each is an event of a scenario file.

const FAULTS = [
  ["dead", "goes silent"],
  ["frozen", "freezes"],
  ["bad", "is flagged bad"],
  ["offset", "reads wrong"],
];

export const DRILLS = {
  "Trip a unit": ({ units }) => {
    const options = units.rows.map(({ name, offline }) => [
      name,
      offline ? `${name} (bring back)` : name,
    ]);
    const isOffline = (name) => units.rows.find((unit) => unit.name === name)?.offline;
    return {
      fields: [{ name: "unit", label: "Unit", options }],
      plan: ({ unit }) =>
        isOffline(unit)
          ? [`Bring ${unit} back`, { kind: "unit_return", unit }]
          : [`Trip ${unit}`, { kind: "unit_trip", unit }],
    };
  },
  "Step the load": ({ area }) => ({
    fields: [{ name: "pct", label: "Step, %", value: 4 }],
    plan: ({ pct }) => [`Step the load of ${area} by ${pct}%`, { kind: "load_step", area, pct }],
  }),
  "Fail a meter": ({ area, meters }) => ({
    fields: [
      { name: "point", label: "Meter", options: meters.map((meter) => meter.point) },
      { name: "fault", label: "It", options: FAULTS },
      { name: "offset", label: "By, Hz or MW", when: ({ fault }) => fault === "offset" },
    ],
    plan: (values) => [`Fail ${values.point} in ${area}`, { kind: "meter_fault", area, ...values }],
  }),
  "Repair meters": () => ({ plan: () => ["Repair every meter", { kind: "meter_repair" }] }),
};
