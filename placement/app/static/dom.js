// Build the page's elements. Text always goes in as text, never as markup.

export const byId = id => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(child => child || child === 0));
  return made;
}

export function makeSvg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// The label tells a screen reader, and a redrawn list, which of many like buttons this is.
export function button(text, onclick, ariaLabel = text) {
  return make("button", { type: "button", onclick, ariaLabel }, text);
}

export function folded(title, lines) {
  const items = lines.map(line => make("li", {}, line));
  return make("details", {}, make("summary", {}, title), make("ul", {}, ...items));
}

export function table(headers, rows) {
  const row = (tag, cells) => make("tr", {}, ...cells.map(cell => make(tag, {}, cell)));
  return make("table", {}, row("th", headers), ...rows.map(cells => row("td", cells)));
}

// Replace an element's content, and leave the keyboard on the button that it was on.
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.ariaLabel;
  parent.replaceChildren(...children.filter(Boolean));
  [...parent.querySelectorAll("button")].find(one => one.ariaLabel === focused)?.focus();
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
