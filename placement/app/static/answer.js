// The right panel: the plan's figures, its sites, and the plans that were kept.
import { button, byId, counted, fill, folded, make, table } from "./dom.js";
import { ask } from "./server.js";

export function listenToAnswer() {
  byId("optimise").onclick = ({ target }) => ask("optimise", target);
  byId("add-site").onsubmit = event => {
    event.preventDefault();
    ask("add", event.target, { kind: event.submitter.value, site: event.target.site.value });
  };
  byId("keep").onsubmit = event => {
    event.preventDefault();
    ask("keep", event.target, { name: event.target.plan.value });
    event.target.reset();
  };
}

const verdict = change => make("b", { className: change.verdict.split(" ")[0] }, change.verdict);

function drawFigures({ figures, warnings, said, tried }) {
  fill(byId("plan-title"), figures?.plan ?? "No plan yet", " ", figures && make("small", {}, `for leaks of ${figures.leakSize} L/s`));
  byId("said").textContent = said || "Say how many loggers you want and press Place, or add them on the map.";
  byId("tried").textContent = tried ?? "";
  if (tried) byId("tried").scrollIntoView({ block: "nearest" });
  fill(byId("figures"), ...(figures?.key ?? []).map(([value, words]) => make("p", {}, make("strong", {}, value), words)));
  const change = figures?.change;
  fill(byId("change"), ...(change ? [`Against the plan before: ${change.found} found, `, verdict(change), `. Mean miss ${change.miss}.`] : []));
  fill(
    byId("figure-notes"),
    figures?.districts.length && table(["District", "Loggers", "Found", "Leaks tried"], figures.districts),
    warnings.length && folded(counted(warnings.length, "warning"), warnings),
    figures && folded("What the figures assume", [figures.basis]),
  );
}

function siteRow(site, map) {
  const { kind, id, label, installed, pinned } = site, instrument = { kind, id }, panel = byId("sites");
  const row = make("li", {}, make("span", {}, label, kind === "meter" && make("small", {}, " meter")));
  row.dataset.site = `${kind} ${id}`;
  row.onmouseenter = () => map.select(site);
  if (installed) {
    row.append(make("small", {}, "installed"));
    return row;
  }
  const pin = button("Pin", () => ask("pin", panel, { instrument }), `Pin ${label}`);
  pin.ariaPressed = String(pinned);
  row.append(pin, button("Move", () => map.startMoving(site), `Move ${label}`), button("Remove", () => ask("remove", panel, { instrument }), `Remove ${label}`));
  return row;
}

function areaRow({ words }, number) {
  const allow = button("Allow", () => ask("allow", byId("sites"), { number }), `Allow area ${number + 1}`);
  return make("li", {}, make("span", {}, `Forbidden: ${words}`), allow);
}

function drawPlans({ kept, comparison }) {
  const panel = byId("plans");
  const rows = kept.map((name, at) => {
    const { cost = "", found = "", change } = comparison?.[at] ?? {};
    const show = button(name, () => ask("show_kept", panel, { name }), `Show ${name}`);
    const forget = button("×", () => ask("forget", panel, { name }), `Forget ${name}`);
    return [show, cost, found, change ? make("span", {}, `${change.found}, `, verdict(change)) : "", forget];
  });
  const again = kept.length && !comparison && button("Compare them again", () => ask("compare", panel));
  fill(byId("plan-list"), rows.length && table(["Plan", "Cost", "Found", "Against the first", ""], rows), again);
}

export function drawAnswer(view, map) {
  drawFigures(view);
  fill(byId("site-list"), ...view.instruments.map(site => siteRow(site, map)), ...view.areas.map(areaRow));
  byId("optimise").disabled = !view.instruments.some(({ installed, pinned }) => !installed && !pinned);
  drawPlans(view);
}
