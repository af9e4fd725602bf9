// The map's key, as the reports draw it.
/* global drawing */
import { byId, fill, make, makeSvg } from "./dom.js";

function ofMarks({ name, shape, radius, fill: inside, edge }) {
  const size = Math.min(radius, 8.5), points = drawing.shapes[shape].map(([x, y]) => [x * size, -y * size]).join(" ");
  const polygon = makeSvg("polygon", { points, fill: inside, stroke: edge, "stroke-width": 2 });
  return make("span", {}, makeSvg("svg", { viewBox: "-11 -11 22 22" }, polygon), name);
}

function ofStroke({ name, colour }) {
  const patch = make("i");
  patch.style.background = colour;
  return make("span", {}, patch, name);
}

export function drawLegend({ marks, strokes, title }) {
  const named = strokes.filter(({ name, graded }) => name && !graded), grades = strokes.filter(({ graded }) => graded);
  fill(byId("legend"), ...marks.toReversed().map(ofMarks), ...named.map(ofStroke));
  fill(byId("grades"), grades.length && make("span", {}, `${title}:`), ...grades.map(ofStroke));
}
