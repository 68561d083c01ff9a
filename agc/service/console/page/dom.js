// Building and updating the page. Text is only ever set as text, so no name can become markup.

export const $ = (id) => document.getElementById(id);

export const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves unchanged text alone, so that a screen reader does not repeat it. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** `level` is "bad", "warn" or nothing. */
export function mark(node, text, level) {
  write(node, text);
  for (const each of ["bad", "warn"]) node.classList.toggle(each, each === level);
}

/** Keeps a child for each item. Those that stay are not rebuilt, so they keep the focus. */
export function keep(parent, items, keyOf, build, update) {
  const wanted = new Set(items.map(keyOf));
  const nodes = new Map([...parent.children].map((node) => [node.dataset.key, node]));
  for (const [key, node] of nodes) if (!wanted.has(key)) node.remove();
  const focused = document.activeElement;
  let place = parent.firstElementChild;
  for (const item of items) {
    const node = nodes.get(keyOf(item)) ?? build(item);
    node.dataset.key = keyOf(item);
    if (node === place) place = place.nextElementSibling;
    else parent.insertBefore(node, place);
    update(node, item);
  }
  if (focused !== document.activeElement) focused?.focus();
}

/** Makes a list of buttons one stop for Tab, within which the arrow keys move. */
export function rove(parent) {
  const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: 1e6, Home: -1e6 };
  const buttons = () => [...parent.querySelectorAll("button")];
  const settle = (current) => {
    for (const button of buttons()) button.tabIndex = button === current ? 0 : -1;
  };
  parent.addEventListener("focusin", (event) => settle(event.target));
  parent.addEventListener("keydown", (event) => {
    if (!(event.key in steps)) return;
    const all = buttons();
    all[clamp(all.indexOf(event.target) + steps[event.key], 0, all.length - 1)].focus();
    event.preventDefault();
  });
  new MutationObserver(() => {
    settle(parent.querySelector('[tabindex="0"]') ?? buttons()[0]);
  }).observe(parent, { childList: true });
}

/** Sizes a drawing to its panel, in pixels, and returns that size. */
export function fit(drawing) {
  const { clientWidth: width, clientHeight: height } = drawing.parentElement;
  filled(drawing, { width, height }, []);
  return [width, height];
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
