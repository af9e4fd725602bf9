// Start the page, and draw each state that the server sends.
/* global drawing */
import { drawAnswer, listenToAnswer } from "./answer.js";
import { drawCurve } from "./curve.js";
import { byId, make } from "./dom.js";
import { listenToDialogs, showOpen } from "./opening.js";
import { buildQuestion, drawQuestion } from "./question.js";
import { ask, cancel, onState } from "./server.js";

// The reports' script needs the network's shape, so it is loaded only once there is one.
async function mapClass() {
  await new Promise(onload => document.head.append(make("script", { src: "report/map.js", onload })));
  return (await import("./plan-map.js")).PlanMap;
}

const PlanMap = drawing && (await mapClass());
let map;

function draw({ view, opened, error }, isFirst) {
  if (opened !== (drawing?.opened ?? 0)) return location.reload();
  if (!view) return isFirst && showOpen();
  for (const id of ["question", "plan-map", "answer"]) byId(id).hidden = false;
  if (!error) byId("save").close();
  document.title = `${view.model.name} – leakplace`;
  byId("model-name").textContent = view.model.name;
  byId("model-size").textContent = view.model.size;
  byId("undo").disabled = !view.canUndo;
  byId("redo").disabled = !view.canRedo;
  byId("unsaved").hidden = !view.isUnsaved;
  byId("show-save").disabled = !view.figures;
  map ??= new PlanMap(view);
  map.show(view);
  drawQuestion(view);
  drawAnswer(view, map);
  drawCurve(view, map);
}

for (const step of ["undo", "redo"]) byId(step).onclick = ({ target }) => ask(step, target);
byId("cancel").onclick = cancel;
addEventListener("keydown", ({ ctrlKey, metaKey, key, target }) => {
  if ((ctrlKey || metaKey) && !target.matches("input:not([type])")) byId({ z: "undo", y: "redo" }[key])?.click();
});
listenToDialogs();
listenToAnswer();
await buildQuestion();
await onState(draw);
