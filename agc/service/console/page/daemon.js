// Talking to the daemon: the poll, orders, and the token.

const POLL_MS = 700;
const POLL_TIMEOUT_MS = 3000;
const ORDER_TIMEOUT_MS = 10000;

/** Calls `show` with each answer. Returns a function that asks again at once. */
export function poll(query, show) {
  let timer;
  let latest = 0;
  async function ask() {
    clearTimeout(timer);
    const turn = ++latest;
    let view;
    try {
      const url = `console/now.json?${new URLSearchParams(query())}`;
      const response = await fetch(url, { signal: AbortSignal.timeout(POLL_TIMEOUT_MS) });
      if (response.ok) view = await response.json();
    } catch {
      // The page judges the connection by the age of the last answer, whatever went wrong.
    }
    if (turn !== latest) return;
    timer = setTimeout(ask, POLL_MS);
    if (view) show(view);
  }
  ask();
  return ask;
}

// It lasts as long as the tab does, and is no cookie, so no other site can have it sent.
export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value),
  forget: () => sessionStorage.removeItem("token"),
};

export const newId = () =>
  `console-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;

/** Resolves to the daemon's result. `unsure` means that it may have been carried out. */
export async function post(path, body) {
  if (!/^[!-~]*$/.test(token.get() ?? "")) token.forget(); // No header could carry it.
  try {
    const response = await fetch(path, {
      method: "POST",
      headers: { Authorization: `Bearer ${token.get()}` },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(ORDER_TIMEOUT_MS),
    });
    if (response.status === 401) {
      token.forget();
      return { ok: false, error: "the token is wrong" };
    }
    const result = await response.json();
    return { ...result, unsure: result.applied };
  } catch {
    const error = "no answer came, so it may or may not be in force; confirming again is safe";
    return { ok: false, error, unsure: true };
  }
}
