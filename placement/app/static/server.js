// Ask the server for a step, follow its progress, and show an error where it was caused.
import { byId, make } from "./dom.js";

const BUSY_MS = 80, IDLE_MS = 700;
const STOPPED = "The app has stopped. Start it again, and open the new address.";
let version = "", timer, isFollowing = false, unanswered = 0, draw = () => {};

async function request(path, body) {
  const answer = await fetch(path, body === undefined ? {} : { method: "POST", body }).catch(() => null);
  if (!answer || answer.status === 403) throw { message: STOPPED };
  if (!answer.ok) throw await answer.json().catch(() => ({ message: answer.statusText }));
  return answer.json();
}

export const offer = () => request("offer");
export const cancel = () => request("cancel", "");

export function clearError() {
  for (const old of document.querySelectorAll(".error")) old.remove();
  for (const field of document.querySelectorAll("[aria-invalid]")) field.ariaInvalid = null;
  byId("replace").hidden = true;
}

function showError({ message, argument, place }) {
  clearError();
  const note = make("p", { className: "error", role: "alert" }, message);
  const field = [...document.querySelectorAll("[data-fields] [name]")].find(one => one.name === argument);
  if (field && !document.querySelector("dialog[open]") && !field.closest("[hidden]")) {
    field.ariaInvalid = "true";
    field.closest("details")?.setAttribute("open", "");
    field.closest("label").after(note);
  } else {
    (document.querySelector("dialog[open]") ?? byId(place) ?? byId("plan-map")).append(note);
  }
  byId("replace").hidden = argument !== "replace";
  note.scrollIntoView({ block: "nearest" });
}

// `source` is the element that was used. The arguments may be a promise, as they are for an upload.
export async function ask(action, source, args = {}) {
  const place = source.closest("[data-place]")?.id;
  clearError();
  document.body.ariaBusy = "true";
  unanswered += 1;
  try {
    await request(`ask/${action}`, JSON.stringify({ ...(await args), place }));
  } catch (error) {
    showError({ ...error, place });
  }
  await follow();
  unanswered -= 1;
  showBusy();
}

function showBusy() {
  document.body.ariaBusy = String(unanswered > 0 || !byId("progress").hidden);
}

export async function upload(input) {
  const [file] = input.files;
  try {
    return await request(`upload?name=${encodeURIComponent(file.name)}`, file);
  } finally {
    input.value = "";
  }
}

function showProgress(progress) {
  const box = byId("progress"), home = document.querySelector("dialog[open]") ?? document.body;
  if (box.parentElement !== home) home.append(box);
  box.hidden = !progress;
  if (progress) [byId("stage").textContent, box.querySelector("progress").value] = progress;
}

// Every tab keeps asking, so each shows what any of them has done.
async function follow() {
  await isFollowing;  // An answer that is under way may be from before the step.
  clearTimeout(timer);
  isFollowing = request(`state?version=${version}`).then(state => {
    showProgress(state.progress);
    if ("view" in state) {
      draw(state, version === "");
      if (state.error && version !== "") showError(state.error);
      version = state.version;
    }
    showBusy();
    clearTimeout(timer);
    timer = setTimeout(follow, state.progress ? BUSY_MS : IDLE_MS);
  }, showError);
  await isFollowing;
}

export function onState(callback) {
  draw = callback;
  return follow();
}
