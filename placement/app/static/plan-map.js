// The reports' map, with the tools that change a plan on it.
/* global NetworkMap */
import { byId, makeSvg } from "./dom.js";
import { drawLegend } from "./legend.js";
import { nearestJunction, nearestLink } from "./nearest.js";
import { ask, clearError } from "./server.js";

const GRIP = 12, KEY_STEP = 40;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const HINTS = {
  select: "Drag an instrument to move it. Drag the map to pan, and scroll to zoom.",
  logger: "Click where the logger should go.",
  meter: "Click the pipe that should get a meter.",
  forbid: "Click the corners of the area, and then finish it.",
  leak: "Click a pipe to see where a leak there would send the crew.",
  move: "Click its new site, or press Esc.",
};

export class PlanMap extends NetworkMap {
  constructor(view) {
    super(byId("plan-map"), view.scene);
    this.plan = view;
    for (const button of this.figure.querySelectorAll("[data-tool]")) button.onclick = () => this.use(button.dataset.tool);
    byId("finish-area").onclick = () => this.finishArea();
    this.svg.addEventListener("keydown", event => this.pressed(event));
    this.frame.addEventListener("pointerdown", event => this.pickUp(event), { capture: true });
    new ResizeObserver(() => this.draw()).observe(this.frame);
    this.use("select");
  }

  show(view) {
    Object.assign(this, { plan: view, scene: view.scene, marks: view.scene.marks, selected: null });
    this.drawStrokes();
    drawLegend(view.scene);
    byId("hint").textContent = HINTS[this.tool];
    this.draw();
  }

  preview({ name, marks }) {
    Object.assign(this, { marks, selected: null });
    byId("hint").textContent = `The sites shown are those of the curve's point: ${name}. The colours are still your plan's.`;
    this.draw();
  }

  use(tool) {
    Object.assign(this, { tool, corners: [], marks: this.scene.marks });
    this.figure.dataset.using = tool;
    for (const button of this.figure.querySelectorAll("[data-tool]")) button.ariaPressed = String(button.dataset.tool === tool);
    byId("finish-area").hidden = tool !== "forbid";
    byId("hint").textContent = HINTS[tool];
    clearError();
    this.draw();
  }

  select(site) {
    if (this.tool === "move") return;
    this.selected = site;
    for (const row of byId("site-list").children) row.ariaCurrent = row.dataset.site === `${site?.kind} ${site?.id}` ? "true" : null;
    this.draw();
  }

  startMoving(site) {
    this.use("select");
    this.select(site);
    this.use("move");
    this.svg.focus();
  }

  measure() {
    Object.assign(this, { width: this.frame.clientWidth, height: this.frame.clientHeight, foot: 26, margin: 22 });
  }

  draw() {
    super.draw();
    if (!this.plan || !this.zoom) return;
    for (const corners of [...this.plan.areas.map(area => area.corners), this.corners]) {
      this.top.prepend(makeSvg("polygon", { class: "area", points: corners.map(corner => this.onScreen(corner)).join(" ") }));
    }
    const ring = ([cx, cy], r) => this.top.append(makeSvg("circle", { class: "ring", cx, cy, r }));
    for (const corner of this.corners) ring(this.onScreen(corner), 2);
    if (this.selected) ring(this.carried ?? this.onScreen(this.selected.point), 13);
    this.top.append(makeSvg("path", { class: "aim", d: `M${this.width / 2 - 12} ${this.height / 2}h24m-12 -12v24`, stroke: "#1c2733" }));
  }

  onGrid(pixels) {
    return pixels.map((pixel, axis) => Math.round((pixel - this.shift[axis]) / this.zoom));
  }

  siteAt([x, y]) {
    const gap = ({ point }) => Math.hypot(this.onScreen(point)[0] - x, this.onScreen(point)[1] - y);
    return this.plan.instruments.filter(site => gap(site) < GRIP).sort((a, b) => gap(a) - gap(b))[0];
  }

  nearest(kind, pixels) {
    return kind === "logger" ? nearestJunction(this.onGrid(pixels), this.plan.offered) : nearestLink(this.onGrid(pixels));
  }

  moveSelected(pixels) {
    const { kind, id } = this.selected;
    ask("move", this.figure, { instrument: { kind, id }, site: this.nearest(kind, pixels) });
  }

  tapped(pixels) {
    const { tool, figure } = this;
    if (tool === "select") this.select(this.siteAt(pixels));
    else if (tool === "leak") ask("try_leak", figure, { pipe: this.nearest("meter", pixels) });
    else if (tool === "forbid") this.corners.push(this.onGrid(pixels));
    else if (tool !== "move") ask("add", figure, { kind: tool, site: this.nearest(tool, pixels) });
    else {
      this.use("select");
      if (this.selected) this.moveSelected(pixels);
    }
    this.draw();
  }

  finishArea() {
    const { corners } = this;
    this.use("select");
    ask("forbid", this.figure, { corners });
  }

  pickUp(down) {
    const site = this.tool === "select" && this.marks === this.scene.marks && this.siteAt(this.pointOf(down));
    if (!site || site.installed) return;
    down.preventDefault();
    this.select(site);
    const carrying = new AbortController(), { signal } = carrying;
    addEventListener("pointermove", event => { this.carried = this.pointOf(event); this.draw(); }, { signal });
    addEventListener("pointerup", event => {
      carrying.abort();
      this.carried = null;
      if (Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > GRIP / 2) this.moveSelected(this.pointOf(event));
      this.draw();
    }, { signal });
  }

  pressed(event) {
    const { key, shiftKey } = event, middle = [this.width / 2, this.height / 2];
    if (key in ARROWS) this.move(1, middle, ARROWS[key].map(sign => sign * (shiftKey ? 4 : KEY_STEP)));
    else if ("+=-".includes(key)) this.move(key === "-" ? 0.5 : 2);
    else if (key === "Enter") this.tapped(middle);
    else if (key === "Escape") this.use("select");
    else return;
    event.preventDefault();
    this.describe(middle);
  }
}
