const degrees = angle => `${rounded(angle * 180 / Math.PI, 0)}°`;

// One arrow for each angle, in the plane of the rows that match and those that do not.
function drawRotation(rotation, before, reason) {
  const R = 88, at = (angle, radius) => [radius * Math.cos(angle), -radius * Math.sin(angle)];
  const text = (x, y, words, attributes = {}) => shape("text", {x, y, ...attributes}, words);
  const arrows = new Map();
  for (const branch of rotation?.branches ?? []) {
    const key = (Math.round(branch.angle * 180 / Math.PI) + 360) % 360;
    arrows.set(key, [...arrows.get(key) ?? [], branch]);
  }
  const drawn = [...arrows.values()].map(branches => {
    const {angle} = branches[0], names = branches.map(branch => branch.control);
    // A decoy takes the state out of the plane, which shortens its arrow.
    const length = (R - 2) * Math.sqrt(Math.max(...branches.map(branch => branch.in_plane)));
    const [x, y] = at(angle, R + 7), side = Math.abs(x) < 20 ? "middle" : x > 0 ? "start" : "end";
    const label = arrows.size === 1 && names.length > 1 ? "all"
      : names.length > 2 ? `${names[0]} +${names.length - 1}` : names.join(", ");
    return shape("g", {class: "arrow"},
      shape("title", {}, `Control ${names.join(", ")}: ${degrees(angle)}`),
      shape("path", {d: `M0 0H${length}m-8 -4l8 4l-8 4`,
        transform: `rotate(${-angle * 180 / Math.PI})`}),
      text(x, y + 4 + y / 16, label, {"text-anchor": side}));
  });
  const now = new Map(rotation?.branches.map(branch => [branch.control, branch.angle]));
  const moved = (before?.branches ?? [])
    .filter(({control, angle}) => now.has(control) && Math.cos(now.get(control) - angle) < 1 - TINY)
    .map(({angle}) => shape("path", {class: "moved", d: `M0 0L${at(angle, R)}`}));
  const picture = shape("svg", {viewBox: "-180 -114 360 228",
    role: "img", "aria-label": "Grover rotation"},
    shape("circle", {r: R, class: "axis"}),
    shape("path", {d: `M${-R} 0H${R}M0 ${-R}V${R}`, class: "axis"}),
    text(-4, -R + 24, "match", {class: "faint", "text-anchor": "end"}),
    text(R - 5, 14, "no match", {class: "faint", "text-anchor": "end"}), moved, drawn);
  byId("rotation").replaceChildren(picture, note(!rotation ? reason
    : "Each arrow is the state for the control values beside it (dashed: before). It starts at θ = "
      + `${degrees(rotation.theta)}, where sin²θ is the share of addresses that match. `
      + "U_f and G each mirror it; together they turn it by 2θ + 180°."));
}

function drawOutcomes(distribution, seen) {
  if (!distribution.length) return byId("outcomes").replaceChildren(note("This run gave no count."));
  const highest = Math.max(...distribution.map(entry => entry.probability));
  const columns = distribution.map(({outcome, count, probability}) => {
    const percent = `${rounded(100 * probability, 0)}%`, rows = rounded(count, 1);
    const kind = seen.includes(outcome) ? "seen" : "";
    return element("div", {class: kind, title: `Outcome ${outcome}: ${rows} rows, ${percent}`},
      element("span", {}, percent), element("i", {style: `height:${4.5 * probability / highest}rem`}),
      element("span", {}, outcome), element("b", {}, rows));
  });
  const key = element("div", {class: "key"}, element("span", {}, "m"), element("b", {}, "rows"));
  byId("outcomes").replaceChildren(element("div", {class: "columns"}, key, columns),
    note("The chance of each outcome m for one copy, and the count that Bob takes from it."
      + (seen.length ? ` He measured ${seen.join(" and ")}.` : "")));
}
