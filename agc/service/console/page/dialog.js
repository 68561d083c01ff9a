// The one dialog through which everything is ordered: fields, the order in words, and Confirm.

import { newId, post, token } from "./daemon.js";
import { $, html, mark, write } from "./dom.js";

const form = $("dialog").firstElementChild;

/**
 * `fields` are {name, label, value, options, optional, when}. One with no options is a number, and
 * `when` says from the values so far whether it applies. `plan` turns the values into a question
 * and the body to post.
 */
export function confirm({ title, path, fields = [], plan }) {
  const labels = fields.map(buildField);
  let id;
  let sending = false;

  function review() {
    const values = {};
    fields.forEach((field, index) => {
      const input = labels[index].lastChild;
      input.disabled = labels[index].hidden = field.when ? !field.when(values) : false;
      if (input.disabled) return;
      values[field.name] = field.options
        ? input.value
        : input.value === ""
          ? null
          : input.valueAsNumber;
    });
    const [question, body] = plan(values);
    write($("question"), `${question.replace(/\bnull\b/g, "…")}?`);
    return [question, body];
  }

  function askForToken() {
    $("token-field").hidden = $("token").disabled = Boolean(token.get());
    $("token").required = true;
    $("token").value = "";
  }

  $("fields").oninput = () => ((id = undefined), review());
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (sending) return;
    if (!$("token").disabled) token.set($("token").value.trim());
    const [question, body] = review();
    // An order that may have arrived keeps its id, so that the daemon applies it once.
    id ??= newId();
    sending = true;
    const result = await post(path, body.op ? { id, ...body } : body);
    sending = false;
    report(question, result);
    if (result.ok) return $("dialog").close();
    if (!result.unsure) id = undefined;
    $("refusal").hidden = false;
    write($("refusal"), `${result.unsure ? "In doubt" : "Refused"}: ${result.error}.`);
    askForToken();
    if (!token.get()) $("token").focus();
  };

  write($("dialog-title"), title);
  $("fields").replaceChildren(...labels);
  $("refusal").hidden = true;
  askForToken();
  review();
  $("dialog").showModal();
  // With nothing to fill in, a second press of Enter must not be what confirms.
  if (!fields.length && token.get()) $("cancel").focus();
}

export function report(what, { ok, error }) {
  mark($("outcome"), ok ? `Done: ${what}.` : `Not confirmed: ${what}: ${error}.`, !ok && "warn");
}

function buildField({ name, label, value, options, optional }) {
  const input = options
    ? html("select", { name }, ...options.map((each) => new Option(...[each].flat().toReversed())))
    : html("input", { name, type: "number", step: "any" });
  input.required = !optional;
  if (value != null) input.value = value;
  return html("label", {}, label, input);
}

$("cancel").onclick = () => $("dialog").close();
