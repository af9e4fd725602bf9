// The budget curve. Moving along it shows each budget's sites on the map.
import { byId, makeSvg } from "./dom.js";
import { ask } from "./server.js";

const LEFT = 34, RIGHT = 290, TOP = 8, BOTTOM = 118, BLUE = "#0b5cad";
let drawn = "";

function drawChart({ points, axis }, chosen, choose) {
  const most = points.at(-1).spend || 1;
  const x = spend => LEFT + (RIGHT - LEFT) * spend / most, y = share => BOTTOM - (BOTTOM - TOP) * share;
  const text = (words, left, top, anchor) => makeSvg("text", { x: left, y: top, "text-anchor": anchor }, words);
  const line = points.map(({ spend, found }) => [x(spend), y(found)]);
  const dots = line.map(([cx, cy], at) => {
    const dot = makeSvg("circle", { cx, cy, r: at === chosen ? 6 : 3, fill: at === chosen ? "#e69f00" : BLUE });
    dot.onclick = () => choose(at);
    return dot;
  });
  byId("curve-chart").replaceChildren(
    ...[0, 0.5, 1].flatMap(share => [
      makeSvg("path", { d: `M${LEFT} ${y(share)}H${RIGHT}`, stroke: "#d9dfe5" }),
      text(`${100 * share}%`, LEFT - 4, y(share) + 3, "end"),
    ]),
    text("0", LEFT, BOTTOM + 13, "middle"),
    text(most.toLocaleString("en"), RIGHT + 6, BOTTOM + 13, "end"),
    text(`${axis}, and the share of leaks found`, (LEFT + RIGHT) / 2, BOTTOM + 27, "middle"),
    makeSvg("polyline", { points: line.join(" "), fill: "none", stroke: BLUE, "stroke-width": 1.5 }),
    ...dots,
  );
}

export function drawCurve({ curve }, map) {
  byId("curve").hidden = !curve;
  if (!curve) return;
  const slider = byId("curve-point"), key = JSON.stringify(curve.points.map(({ name, found }) => [name, found]));
  const describe = at => {
    const { name, found } = curve.points[at];
    slider.value = at;
    slider.ariaValueText = byId("curve-words").textContent = `${name}: ${Math.round(100 * found)}% found`;
    drawChart(curve, at, choose);
  };
  const choose = at => {
    describe(at);
    map.preview(curve.points[at]);
  };
  slider.max = curve.points.length - 1;
  slider.oninput = () => choose(slider.valueAsNumber);
  byId("take-point").onclick = () => ask("take_point", slider, { number: slider.valueAsNumber });
  describe(key === drawn ? slider.valueAsNumber : curve.first);
  if (key !== drawn) byId("curve").scrollIntoView({ block: "nearest" });
  drawn = key;
}
