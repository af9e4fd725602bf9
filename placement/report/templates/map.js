// Draws each map of `drawing` as SVG, with pan and zoom, a scale bar and labels that never overlap.
// A view is the box of the network's grid that must be visible: [left, top, right, bottom].
"use strict";
const PRINTED_WIDTH = 690, MARGIN = 22, FOOT = 26, LABEL_HEIGHT = 15, MOST_LABELS = 150;
const IS_LARGE = drawing.links.length > 3000, REDRAW_AFTER_MS = 250;
const DRAWN_WIDTH = Math.max(...drawing.whole.flat());
const GAPS = [3, 16, 34], SIDES = [[1, -1], [-1, -1], [1, 1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `700 12px ${getComputedStyle(document.body).fontFamily}`;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const element = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const course = links => Array.from(links, link => `M${drawing.links[link].join(" ")}`).join("");
const asView = ([[left, bottom], [right, top]]) => [left, top, right, bottom];

// oxlint-disable-next-line no-unused-vars -- The page and the app use it.
class NetworkMap {
  constructor(figure, scene) {
    Object.assign(this, { figure, scene, marks: scene.marks, view: asView(scene.view), printing: false });
    this.frame = figure.querySelector(".frame");
    this.svg = this.frame.querySelector("svg");
    this.ground = add(this.svg, "g", { fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });
    this.drawStrokes();
    this.top = add(this.svg, "g");
    if (!figure.isConnected) return;  // A sheet that is made for one printing.
    if (!scene.fixed) this.listen();
    addEventListener("beforeprint", () => this.startPrinting());
    addEventListener("afterprint", () => this.stopPrinting());
    new ResizeObserver(() => this.printing || this.frame.clientWidth === this.width || this.draw()).observe(this.frame);
  }

  drawStrokes() {
    this.ground.replaceChildren();
    for (const { links, nodes, colour, width } of this.scene.strokes) {
      const d = course(links) + nodes.map(node => `M${drawing.nodes[node].join(" ")}h1`).join("");
      add(this.ground, "path", { d, stroke: colour, "stroke-width": width, "vector-effect": "non-scaling-stroke" });
    }
  }

  // Paper gets the first view and the first marks, however the map has been moved on the screen.
  startPrinting() {
    if (!this.printing) this.viewOnScreen = this.view;
    Object.assign(this, { printing: true, view: asView(this.scene.view) });
    this.draw();
  }

  stopPrinting() {
    Object.assign(this, { printing: false, view: this.viewOnScreen ?? this.view });
    this.draw();
  }

  measure() {
    const [left, top, right, bottom] = asView(this.scene.view), id = this.figure.id;
    const isSheet = id.startsWith("site-");
    this.width = this.printing ? (isSheet ? 320 : PRINTED_WIDTH) : this.frame.clientWidth;
    const onPaper = document.querySelector(".signatures") ? 600 : 480;  // Only a page to sign can shrink its map.
    const most = id !== "map" ? this.tallest ?? (this.scene.choices.length ? 520 : 380) : this.printing ? onPaper : 560;
    const wanted = this.width * (bottom - top) / (right - left || 1) + FOOT;
    this.height = isSheet ? 150 : Math.round(clamp(wanted, 300, Math.min(most, 1.25 * this.width)));
    this.foot = isSheet ? FOOT - 6 : FOOT;
    this.margin = this.scene.fixed ? 4 : MARGIN;
  }

  // The zoom and the shift that put the view on the screen.
  fit() {
    const { width, height, margin, foot, view: [left, top, right, bottom] } = this;
    this.zoom = Math.min((width - 2 * margin) / (right - left || 1), (height - foot - 2 * margin) / (bottom - top || 1));
    this.shift = [width / 2 - this.zoom * (left + right) / 2, (height - foot) / 2 - this.zoom * (top + bottom) / 2];
  }

  // A city takes too long to draw at each step of a drag, so its last picture slides until the hand rests.
  slide() {
    this.fit();
    const scale = this.zoom / this.drawn.zoom;
    const [x, y] = this.shift.map((pixels, axis) => pixels - scale * this.drawn.shift[axis]);
    Object.assign(this.svg.style, { willChange: "transform", transformOrigin: "0 0", transform: `translate(${x}px, ${y}px) scale(${scale})` });
    clearTimeout(this.redraw);
    this.redraw = setTimeout(() => this.draw(), REDRAW_AFTER_MS);
  }

  draw() {
    this.measure();
    if (this.width < 4 * MARGIN) return;  // Hidden, or in the middle of a resize.
    this.fit();
    const { width, height, zoom, shift } = this;
    this.drawn = { zoom, shift };
    this.svg.style.transform = "";
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.ground.setAttribute("transform", `translate(${this.shift}) scale(${this.zoom})`);
    this.top.replaceChildren();
    const taken = [this.drawScale()], wanted = [];
    if (this.tools && !this.printing) taken.push([width, height, this.tools.offsetWidth + 8, 36]);
    for (const marks of this.printing ? this.scene.marks : this.marks) {
      const corners = drawing.shapes[marks.shape], radius = marks.radius, own = [];
      let d = "";
      marks.points.forEach((point, at) => {
        const [x, y] = this.onScreen(point);
        if (x < 0 || y < 0 || x > width || y > height) return;
        if (radius) d += `M${corners.map(([u, v]) => [(x + u * radius).toFixed(1), (y - v * radius).toFixed(1)])}z`;
        if (radius && marks.shape !== "cross") taken.push([x, y, radius, radius]);
        if (marks.labelled && !marks.links.length) own.push([marks.labels[at], x, y, radius]);
      });
      if (d) add(this.top, "path", { d, class: "marks", fill: marks.fill, stroke: marks.edge, "stroke-width": marks.fill === "#ffffff" ? 2.5 : 1.5, "stroke-linejoin": "round" });
      wanted.unshift(...own.slice(0, MOST_LABELS));
    }
    if (!this.scene.fixed) this.drawLocator(taken);
    this.drawLabels(taken, wanted.slice(0, MOST_LABELS));
  }

  drawLabels(taken, wanted) {
    for (const label of wanted) this.drawLabel(taken, ...label);
  }

  // Where in the frame a pointer is. The picture's own box moves while it slides.
  pointOf(event) {
    const { left, top } = this.frame.getBoundingClientRect();
    return [event.clientX - left - this.frame.clientLeft, event.clientY - top - this.frame.clientTop];
  }

  onScreen([x, y]) {
    return [x * this.zoom + this.shift[0], y * this.zoom + this.shift[1]];
  }

  // Boxes are [x, y, half width, half height]. A label that finds no room shows on zooming in.
  drawLabel(taken, text, x, y, radius) {
    const w = ruler.measureText(text).width / 2 + 2, h = LABEL_HEIGHT / 2;
    for (const gap of radius ? GAPS : GAPS.slice(0, 1)) {
      for (const [u, v] of SIDES) {
        const near = [x + u * (radius + gap), y + v * (radius + gap) * (u ? 0.4 : 1)];
        const [cx, cy] = [near[0] + u * w, near[1] + v * h];
        if (!this.isFree(taken, [cx, cy, w, h])) continue;
        taken.push([cx, cy, w, h]);
        if (gap > GAPS[0]) this.top.prepend(add(this.top, "path", { d: `M${x} ${y}L${near}`, stroke: "#1c2733", "stroke-width": 0.8 }));
        return add(this.top, "text", { x: cx, y: cy + 4, class: radius ? "label" : "label plain", "text-anchor": "middle" }, text);
      }
    }
  }

  isFree(taken, [x, y, w, h]) {
    if (x < w || y < h || x > this.width - w || y > this.height - h) return false;
    return !taken.some(([a, b, c, d]) => Math.abs(a - x) < c + w && Math.abs(b - y) < d + h);
  }

  drawScale() {
    const y = this.height - 10;
    let text = "not to scale", end = 4;
    if (drawing.metres) {
      const perPixel = drawing.metres / this.zoom, most = Math.min(this.width / 6, 130) * perPixel;
      const power = 10 ** Math.floor(Math.log10(most)), metres = power * [5, 2, 1].find(step => step * power <= most * 1.001);
      end = 10 + metres / perPixel;
      text = (drawing.rough ? "roughly " : "") + (metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`);
      add(this.top, "path", { d: `M10 ${y - 5}v5H${end}v-5`, class: "scale", fill: "none", stroke: "#1c2733", "stroke-width": 1.5 });
    }
    const width = end + 10 + ruler.measureText(text).width;
    this.top.prepend(add(this.top, "rect", { y: this.height - 22, width, height: 22, fill: "#fff" }));
    add(this.top, "text", { x: end + 6, y: y + 1, class: "scale" }, text);
    return [0, this.height, width, 22];
  }

  // A small map of the whole network that shows where the view lies, in a corner with no marks.
  drawLocator(taken) {
    const [, , right, bottom] = asView(drawing.whole), zoom = 130 / Math.max(right, 1.3 * bottom);
    const [w, h] = [right * zoom + 16, bottom * zoom + 16];
    const places = this.scene.marks.flatMap(marks => marks.points.map(point => this.onScreen(point)));
    const isFree = left => !places.some(([x, y]) => x > left - 12 && x < left + w + 12 && y > 0 && y < h + 18);
    const left = this.width > 500 && this.zoom > 1.5 * this.width / DRAWN_WIDTH ? [this.width - w - 6, 6].find(isFree) : undefined;
    if (left === undefined) return;
    this.outline ??= add(this.top, "path", { d: course(drawing.links.keys()), fill: "none", stroke: "#8a96a1", "stroke-width": 0.6 / zoom });
    const box = add(this.top, "svg", { x: left, y: 6, width: w, height: h });
    add(box, "rect", { width: w, height: h, fill: "#fff", stroke: "#8a96a1", rx: 4 });
    const inner = add(box, "g", { transform: `translate(8 8) scale(${zoom})` });
    const [x, y] = this.shift.map(pixels => -pixels / this.zoom);
    inner.append(this.outline);
    add(inner, "rect", { x, y, width: this.width / this.zoom, height: this.height / this.zoom, fill: "#0b5cad22", stroke: "#0b5cad", "stroke-width": 2 / zoom });
    taken.push([left + w / 2, 6 + h / 2, w / 2, h / 2]);
  }

  // Zooms by `factor` about a point on the screen, and moves by `by` pixels.
  move(factor, about = [this.width / 2, this.height / 2], by = [0, 0]) {
    const span = Math.max(this.view[2] - this.view[0], this.view[3] - this.view[1], 1);
    factor = span / clamp(span / factor, 200, 2e6);
    const fixed = about.map((pixel, axis) => (pixel - this.shift[axis]) / this.zoom);
    this.view = this.view.map((edge, at) => fixed[at % 2] + (edge - fixed[at % 2] - by[at % 2] / this.zoom) / factor);
    if (IS_LARGE) this.slide();
    else this.draw();
  }

  describe([x, y]) {
    let nearest = 14, text = "";
    const weigh = (point, words, favour = 0) => {
      const [a, b] = this.onScreen(point), gap = Math.hypot(a - x, b - y) - favour;
      if (gap <= nearest) [nearest, text] = [gap, words()];
    };
    drawing.nodes.forEach((point, node) => weigh(point, () => [drawing.names[node], this.scene.facts[node]].filter(Boolean).join(": ")));
    for (const { points, name, labels, tips, radius } of this.marks) {
      points.forEach((point, at) => weigh(point, () => tips[at] ?? `${name}: ${labels[at]}`, radius));
    }
    this.tip.textContent = text;
  }

  tapped(point) {
    this.describe(point);
  }

  // The wheel and one finger scroll the page, until the map has been clicked or tapped.
  listen() {
    const { svg, figure } = this, pointers = new Map();
    const show = view => () => { this.view = asView(view); this.draw(); };
    this.tip = element(this.frame, "div", { className: "tip" });
    this.tools = element(this.frame, "div", { className: "tools" });
    const buttons = [["+", "Zoom in", () => this.move(2)], ["−", "Zoom out", () => this.move(0.5)], ["All", "The whole network", show(drawing.whole)]];
    if (String(this.scene.view) !== String(drawing.whole)) buttons.push(["Area", "The search area", show(this.scene.view)]);
    for (const [textContent, title, onclick] of buttons) element(this.tools, "button", { textContent, title, onclick });
    figure.querySelector(".choice select")?.addEventListener("change", event => {
      this.marks = [this.scene, ...this.scene.choices][event.target.selectedIndex].marks;
      this.draw();
    });
    if (!figure.classList.contains("held")) {
      addEventListener("click", event => figure.classList.toggle("held", event.composedPath().includes(this.frame)));
    }
    svg.addEventListener("wheel", event => {
      if (!event.ctrlKey && !figure.classList.contains("held")) return;
      event.preventDefault();
      this.move(Math.exp(-clamp(event.deltaY, -150, 150) / 300), this.pointOf(event));
    }, { passive: false });
    svg.addEventListener("dblclick", event => this.move(2, this.pointOf(event)));
    svg.addEventListener("click", event => this.dragged > 6 || this.tapped(this.pointOf(event)));
    svg.addEventListener("pointerdown", event => {
      this.dragged = 0;
      if (event.defaultPrevented) return;  // Something on the map has been picked up.
      if (event.pointerType === "touch" && !figure.classList.contains("held")) return;
      svg.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, this.pointOf(event));
    });
    svg.addEventListener("pointermove", event => {
      const now = this.pointOf(event), before = pointers.get(event.pointerId);
      if (!before) return event.pointerType === "touch" || this.describe(now);
      this.dragged += Math.hypot(now[0] - before[0], now[1] - before[1]);
      const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
      const apart = point => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      pointers.set(event.pointerId, now);
      if (other) this.move(apart(now) / apart(before), other);
      else this.move(1, now, [now[0] - before[0], now[1] - before[1]]);
    });
    for (const end of ["pointerup", "pointercancel"]) svg.addEventListener(end, event => pointers.delete(event.pointerId));
    svg.addEventListener("mouseleave", () => { this.tip.textContent = ""; });
  }
}
