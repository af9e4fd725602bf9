// The junction or the link that lies nearest to a point of the map's grid.
/* global drawing */

function least(items, distance) {
  let best, shortest = Infinity;
  for (const item of items) {
    const gap = distance(item);
    if (gap < shortest) [best, shortest] = [item, gap];
  }
  return best;
}

function toSegment([x, y], [ax, ay, bx, by]) {
  const [dx, dy] = [bx - ax, by - ay];
  const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(x - ax - along * dx, y - ay - along * dy);
}

export function nearestJunction([x, y], among) {
  const junctions = among ?? Array(drawing.junctions).keys();
  return drawing.names[least(junctions, node => Math.hypot(drawing.nodes[node][0] - x, drawing.nodes[node][1] - y))];
}

export function nearestLink(point) {
  const toLink = link => {
    const course = drawing.links[link];
    let gap = Infinity;
    for (let at = 0; at + 3 < course.length; at += 2) gap = Math.min(gap, toSegment(point, course.slice(at, at + 4)));
    return gap;
  };
  return drawing.linkNames[least(drawing.links.keys(), toLink)];
}
