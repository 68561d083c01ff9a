// Figures as an operator reads them. One that is unknown is a dash, never a zero.

const formats = new Map();

export function fixed(value, digits, signDisplay = "negative") {
  if (value == null) return "–";
  const key = `${digits} ${signDisplay}`;
  if (!formats.has(key)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
    formats.set(key, new Intl.NumberFormat("en", options));
  }
  return formats.get(key).format(value).replace("-", "−");
}

export const signed = (value, digits) => fixed(value, digits, "exceptZero");

/** The decimals that suit powers of this size, from a microgrid's to a country's. */
export const digitsFor = (sizeMw) => (sizeMw < 2 ? 3 : sizeMw < 30 ? 2 : 1);

export const time = (ts) => (ts == null ? "–" : new Date(ts * 1000).toISOString().slice(11, 19));

export const words = (name) => (name ?? "").replaceAll("_", " ");

export const statusLevel = (area) =>
  area.leads ? { holding: "bad", suspended: "bad", monitoring: "warn" }[area.status] : "warn";

export const statusText = (area) => (area.leads ? (area.status ?? "starting") : "standing by");
