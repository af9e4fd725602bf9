// The dialogs that open a model or a study, and save a plan.
import { button, byId, fill, make } from "./dom.js";
import { ask, clearError, offer, upload } from "./server.js";

export async function showOpen() {
  const { examples, models, studies, folder, mostMegabytes } = await offer();
  const open = name => button(name, () => ask("open", byId("open"), { name }));
  const group = (title, names) => names.length && make("div", {}, make("h3", {}, title), make("div", { className: "row" }, ...names.map(open)));
  fill(byId("openable"), group(`Saved studies in ${folder}`, studies), group(`Models in ${folder}`, models), group("Examples", examples));
  byId("limits").textContent = `Up to ${mostMegabytes} MB. Nothing leaves this computer.`;
  byId("close-open").hidden = byId("plan-map").hidden;
  clearError();
  byId("open").showModal();
}

export function listenToDialogs() {
  byId("show-open").onclick = showOpen;
  byId("model-upload").onchange = ({ target }) => ask("open", target, upload(target));
  byId("show-save").onclick = () => { clearError(); byId("save").showModal(); };
  byId("close-save").onclick = () => byId("save").close();
  byId("save-form").onsubmit = event => {
    event.preventDefault();
    const { target: form, submitter } = event;
    ask("save", form, { name: form.folder.value, may_replace: submitter.value === "replace" });
  };
}
