// The left panel: what to place, the assumptions, the user's layers and the model's check.
import { button, byId, counted, fill, folded, make } from "./dom.js";
import { ask, offer, upload } from "./server.js";

let offered, shownValues = {};
const inputs = () => [...document.querySelectorAll("[data-fields] [name]")];
const isByBudget = () => byId("ask").by.value === "money";
const typed = () => Object.fromEntries(inputs().map(one => [one.name, one.type === "checkbox" ? one.checked : one.value]));

function control(name, { kind, choices, default: placeholder }) {
  if (choices.length) return make("select", { name }, ...choices.map((text, at) => new Option(text, at ? text : "")));
  return make("input", kind === "flag" ? { name, type: "checkbox" } : { name, placeholder, autocomplete: "off" });
}

function showMode() {
  document.querySelector("[data-fields=count]").hidden = isByBudget();
  document.querySelector("[data-fields=money]").hidden = !isByBudget();
}

async function listFiles() {
  const { tables } = await offer(), { words } = offered.layers[byId("layer-kind").value];
  const list = byId("layer-file"), chosen = list.value;
  list.replaceChildren(...[...words, ...tables].map(name => new Option(name, name, false, name === chosen)));
  byId("add-layer").disabled = !list.length;
}

export async function buildQuestion() {
  offered = await offer();
  for (const [name, field] of Object.entries(offered.fields)) {
    const label = make("label", { title: field.help }, field.label, control(name, field));
    document.querySelector(`[data-fields=${field.group}]`).append(label);
  }
  const form = byId("ask"), kind = byId("layer-kind");
  const asked = () => ({ values: typed(), by_budget: isByBudget() });
  form.by.value = sessionStorage.by ?? "count";
  form.onchange = () => { sessionStorage.by = form.by.value; showMode(); };
  form.onsubmit = event => { event.preventDefault(); ask("place", form, asked()); };
  byId("draw-curve").onclick = () => ask("draw_curve", form, asked());
  byId("assume").onsubmit = event => { event.preventDefault(); ask("set_values", event.target, { values: typed() }); };
  kind.append(...Object.entries(offered.layers).map(([option, { label }]) => new Option(label, option)));
  kind.onchange = kind.onfocus = listFiles;
  byId("add-layer").onclick = () => ask("add_layer", kind, { option: kind.value, name: byId("layer-file").value });
  byId("layer-upload").onchange = ({ target }) => ask("add_layer", kind, upload(target).then(({ name }) => ({ option: kind.value, name })));
  showMode();
  await listFiles();
}

function layerRow([option, { name, notes }]) {
  const { label } = offered.layers[option], row = folded(`${label}: ${name}`, notes);
  row.append(button("Remove", () => ask("remove_layer", row, { option }), `Remove ${label}`));
  row.open = ![...byId("layer-list").children].some(old => !old.open && old.firstChild.textContent === row.firstChild.textContent);
  return row;
}

export function drawQuestion({ values, layers, model }) {
  // What is being typed stays, unless the server's own value has changed.
  for (const input of inputs().filter(({ name }) => values[name] !== shownValues[name])) {
    input[input.type === "checkbox" ? "checked" : "value"] = values[input.name] ?? "";
  }
  shownValues = values;
  fill(byId("layer-list"), ...Object.entries(layers).map(layerRow));
  if (byId("health").hasChildNodes()) return;
  const { warnings, note } = model, found = folded(`The check has ${counted(warnings.length, "warning")}`, warnings);
  fill(byId("health"), warnings.length ? found : "The check found no fault.", note && make("p", { className: "note" }, note));
}
