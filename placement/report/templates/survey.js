// A map whose pipes bear the numbers of a list. Choosing a pipe in either shows it in the other.
const NUMBER_HEIGHT = 13, SHORTEST_TO_BEAR = 20, MOST_NUMBERS = 400, FOLDED_ROWS = 12;
const LEADER_LENGTHS = [17, 27, 40, 56], LEADERS_ON_SCREEN = 12, LEADERS_ON_PAPER = 40;

// oxlint-disable-next-line no-unused-vars -- The page uses it.
class SurveyMap extends NetworkMap {
  constructor(figure, scene) {
    super(figure, scene);
    this.numbers = scene.marks.find(marks => marks.links.length);
    this.wanted = [...this.numbers.links.keys()];
    this.others = [];  // On a further sheet, these are numbered only where room is left.
    this.tallest = 520;
    this.glow = add(this.ground, "path", { class: "glow", stroke: "#56b4e9", "stroke-width": 18, "vector-effect": "non-scaling-stroke" });
    this.ground.prepend(this.glow);
    this.list = figure.isConnected ? document.querySelector(`table[data-map="${figure.id}"]`) : null;
    this.rows = [...this.list?.tBodies[0].rows ?? []];
    this.sheets = [];
    if (this.list) this.joinList();
  }

  joinList() {
    const { list, rows } = this;
    rows.forEach((row, at) => Object.assign(row, {
      tabIndex: 0,
      title: "Show this pipe on the map",
      onclick: () => this.choose(at),
      onkeydown: event => { if (event.key === "Enter") this.choose(at); },
    }));
    element(this.tools, "button", { className: "close", textContent: "Close", title: "Put the map back", onclick: () => this.pin(false) });
    new IntersectionObserver(seen => seen.at(-1).isIntersecting || this.pin(false)).observe(list);
    if (rows.length <= 1.5 * FOLDED_ROWS) return;
    list.classList.add("folded");
    list.after(element(list.parentNode, "button", { className: "more", textContent: `Show ${rows.length - FOLDED_ROWS} more pipes`, onclick: () => list.classList.remove("folded") }));
  }

  // A pinned map stays at the top of the screen, while the list scrolls below it.
  pin(isPinned) {
    if (isPinned === this.figure.classList.contains("pinned")) return;
    if (isPinned) for (const close of document.querySelectorAll(".pinned .close")) close.click();
    this.figure.style.paddingTop = isPinned ? `${this.frame.offsetHeight}px` : "";
    this.figure.classList.toggle("pinned", isPinned);
    this.draw();
  }

  measure() {
    super.measure();
    if (!this.printing && this.figure.classList.contains("pinned")) this.height = Math.min(this.height, Math.round(0.45 * innerHeight));
  }

  choose(at) {
    const row = this.rows[at], link = this.numbers.links[at], [x, y] = this.numbers.points[at];
    this.chosen = at;
    for (const one of this.rows) one.ariaCurrent = one === row ? "true" : null;
    if (row) {
      if (at >= FOLDED_ROWS) this.list.classList.remove("folded");
      row.scrollIntoView({ block: "nearest" });
      this.pin(true);
    }
    // The view holds the pipe with a few others around it.
    const usual = this.numbers.links.reduce((sum, one) => sum + drawnLength(one), 0) / this.numbers.links.length;
    const reach = Math.max(drawnLength(link), 2 * usual, 100);
    this.view = [x - reach, y - reach, x + reach, y + reach];
    this.draw();
    this.tip.textContent = this.numbers.tips[at];
  }

  // Only a number answers a tap, since a tap anywhere else takes hold of the map.
  tapped([x, y]) {
    const gap = ([, [a, b]]) => Math.hypot(a - x, b - y);
    const [nearest] = [...this.boxes].sort((one, other) => gap(one) - gap(other));
    if (nearest && gap(nearest) < 14) this.choose(nearest[0]);
    else super.tapped([x, y]);
  }

  // Points a few pixels apart on a numbered pipe, as far as it is on the screen.
  along(at) {
    const corners = cornersOf(this.numbers.links[at]).map(point => this.onScreen(point));
    return corners.slice(1).flatMap(([x, y], leg) => {
      const [a, b] = corners[leg], steps = clamp(Math.ceil(Math.hypot(x - a, y - b) / 7), 1, 300);
      return Array.from({ length: steps }, (_, step) => [a + (x - a) * (step + 0.5) / steps, b + (y - b) * (step + 0.5) / steps]);
    }).filter(point => this.isFree([], [...point, 0, 0]));
  }

  // A number stands on its pipe. Where that lacks the room, it stands aside, with a line to the pipe.
  drawLabels(taken, wanted) {
    const chosen = this.printing || this.chosen === undefined ? [] : [this.chosen];
    const middle = at => this.onScreen(this.numbers.points[at]);
    const visible = [...new Set([...chosen, ...this.wanted])].filter(at => this.isFree([], [...middle(at), 0, 0])).slice(0, MOST_NUMBERS);
    const pipes = visible.flatMap(at => this.along(at)).map(point => [...point, 3, 3]);
    const box = (at, [x, y]) => [x, y, 3 * this.numbers.labels[at].length + 4.5, NUMBER_HEIGHT / 2 + 1];
    const onPipe = at => {
      if (drawnLength(this.numbers.links[at]) * this.zoom < SHORTEST_TO_BEAR || !this.isFree(taken, box(at, middle(at)))) return false;
      return this.drawNumber(taken, at, box(at, middle(at)));
    };
    const aside = (at, avoided = pipes) => {
      const [x, y] = middle(at);
      for (const length of LEADER_LENGTHS) {
        for (const [u, v] of [...SIDES].reverse()) {
          const towards = share => [x + share * length * u / Math.hypot(u, v), y + share * length * v / Math.hypot(u, v)];
          const place = box(at, towards(1)), leader = [0.4, 0.6].map(share => [...towards(share), 1, 1]);
          if (!this.isFree(taken, place) || !this.isFree(avoided, place)) continue;
          if (!leader.every(dot => this.isFree([...this.boxes.values()], dot))) continue;
          this.top.prepend(add(this.top, "path", { d: `M${x} ${y}L${towards(1)}`, class: "leader", stroke: "#1c2733" }));
          add(this.top, "circle", { cx: x, cy: y, r: 2, fill: "#1c2733", stroke: "#fff", "stroke-width": 0.8 });
          taken.push([x, y, 2, 2], ...leader);
          return this.drawNumber(taken, at, place);
        }
      }
      return false;
    };
    this.boxes = new Map();
    this.glow.setAttribute("d", course(chosen.map(at => this.numbers.links[at])));
    for (const at of visible.slice(0, 1)) if (!onPipe(at) && !aside(at)) aside(at, []);
    const left = visible.slice(1).filter(at => !onPipe(at));
    super.drawLabels(taken, wanted);
    for (const at of left.slice(0, this.printing ? LEADERS_ON_PAPER : LEADERS_ON_SCREEN)) aside(at);
    for (const at of this.others) onPipe(at);
  }

  drawNumber(taken, at, box) {
    const [x, y, w] = box, kind = at === this.chosen && !this.printing ? " chosen" : at ? "" : " first";
    const group = add(this.top, "g", { class: `number${kind}` });
    add(group, "rect", { x: x - w + 1, y: y - NUMBER_HEIGHT / 2, width: 2 * w - 2, height: NUMBER_HEIGHT, rx: 5 });
    add(group, "text", { x, y: y + 3.5, "text-anchor": "middle" }, this.numbers.labels[at]);
    this.boxes.set(at, box);
    return taken.push(box);
  }

  // Paper cannot be zoomed, so listed pipes whose numbers found no room get further maps.
  startPrinting() {
    this.pin(false);
    super.startPrinting();
    for (const sheet of this.sheets.splice(0)) sheet.remove();
    let left = [...this.rows.keys()].filter(at => !this.boxes.has(at));
    while (left.length) {
      const sheet = this.sheetOf(left);
      if (!left.some(at => sheet.boxes.has(at))) break;
      const numbers = left.filter(at => sheet.boxes.has(at)).map(at => at + 1);
      element(sheet.figure, "figcaption", { textContent: `For the numbers that found no room on the map before: ${numbers.join(", ")}.` });
      left = left.filter(at => !sheet.boxes.has(at));
      this.list.before(sheet.figure);
      this.sheets.push(sheet.figure);
    }
  }

  sheetOf(wanted) {
    const figure = Object.assign(document.createElement("figure"), { className: "map sheet" });
    add(element(figure, "div", { className: "frame" }), "svg", { role: "img", "aria-label": "Map: further numbers" });
    const corners = wanted.flatMap(at => cornersOf(this.numbers.links[at]));
    const [xs, ys] = [0, 1].map(axis => corners.map(point => point[axis]));
    const room = 0.05 * (this.scene.view[1][0] - this.scene.view[0][0]);
    const view = [[Math.min(...xs) - room, Math.max(...ys) + room], [Math.max(...xs) + room, Math.min(...ys) - room]];
    const others = this.wanted.filter(at => !wanted.includes(at)), tallest = wanted.length > 6 ? this.tallest : 240;
    const sheet = Object.assign(new SurveyMap(figure, { ...this.scene, view }), { wanted, others, tallest, printing: true });
    sheet.draw();
    return sheet;
  }

  stopPrinting() {
    for (const sheet of this.sheets.splice(0)) sheet.remove();
    super.stopPrinting();
  }
}

function cornersOf(link) {
  const flat = drawing.links[link];
  return Array.from({ length: flat.length / 2 }, (_, at) => flat.slice(2 * at, 2 * at + 2));
}

function drawnLength(link) {
  const corners = cornersOf(link);
  return corners.slice(1).reduce((sum, [x, y], leg) => sum + Math.hypot(x - corners[leg][0], y - corners[leg][1]), 0);
}
