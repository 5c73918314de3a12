// The state as a table of kets and bars, with what changed since the same qubits were last shown.
const TINY = 1e-4;
const size = amplitude => Math.hypot(...amplitude);
const near = ([a, b], [c, d]) => Math.hypot(a - c, b - d) < TINY;

function amplitudeText([re, im]) {
  const signed = value => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(3);
  if (Math.abs(im) < TINY) return signed(re);
  return `${Math.abs(re) < TINY ? "" : signed(re) + " "}${signed(im)}i`;
}

// Pairs each term with the one it came from: by all the registers that both states have or, if
// one was rewritten (a row was loaded), by the others. Null if the terms cannot be followed.
function origins(state, before) {
  const shared = state.registers.filter(name => before.registers.includes(name));
  const pair = names => {
    const key = (of, term) => JSON.stringify(names.map(name => term.ket[of.registers.indexOf(name)]));
    const old = new Map(before.terms.map(term => [key(before, term), term]));
    if (!names.length || old.size < before.terms.length) return [];
    return state.terms.map(term => old.get(key(state, term)));
  };
  const whole = pair(shared);
  if (whole.length && whole.every(Boolean)) return whole;
  if (state.terms.length === before.terms.length) {
    for (const left of [...shared].reverse()) {
      const found = pair(shared.filter(name => name !== left));
      const same = (old, i) => old && near(old.amplitude, state.terms[i].amplitude);
      if (new Set(found).size === before.terms.length && found.every(same)) return found;
    }
  }
  return whole.some(Boolean) ? whole : null;
}

function bars(amplitude, was, scale) {
  const bar = (value, kind) => {
    const width = 50 * Math.abs(value) / scale, left = value < 0 ? 50 - width : 50;
    const style = `left:${left}%;width:${width}%`;
    return Math.abs(value) < TINY ? null : element("i", {class: kind, style});
  };
  const [re, im] = amplitude;
  return element("div", {class: "bars"},
    bar(re, re < 0 ? "minus" : "plus"), bar(im, "imaginary"), was ? bar(was[0], "was") : null);
}

function changeOf(term, old) {
  if (!old) return "new";
  if (near(term.amplitude, old.amplitude)) return "";
  if (near(term.amplitude, old.amplitude.map(part => -part))) return "flipped";
  const growth = size(term.amplitude) - size(old.amplitude);
  return growth > TINY ? "grew" : growth < -TINY ? "shrank" : "turned";
}

function drawState(step, earlier) {
  const {state} = step, before = earlier?.state;
  if (!state.registers.length) {
    byId("change").textContent = "This step has no state to show.";
    return byId("state").replaceChildren();
  }
  // Two states that are now shown as one, or the reverse, have no terms in common.
  const regrouped = before && String(before.registers) !== String(state.registers)
    && before.terms.length !== state.terms.length;
  const from = before && !regrouped ? origins(state, before) : null, kept = new Set(from);
  // A term that is not listed may only be among the omitted ones.
  const gone = from && !state.omitted ? before.terms.filter(term => !kept.has(term)) : [];
  const shown = [...state.terms, ...(from ? before.terms : [])];
  const scale = Math.max(...shown.map(term => size(term.amplitude)));
  const labelBefore = (term, name) => term?.ket[before.registers.indexOf(name)];
  const row = (kind, kets, amplitude, was, change) => element("tr", {class: kind}, kets,
    element("td", {class: "bar"}, bars(amplitude, was, scale)),
    element("td", {class: "amplitude"}, kind === "gone" ? "0" : amplitudeText(amplitude)),
    element("td", {class: "change"}, change));
  const ket = (label, kind) => element("td", {class: "ket"},
    label === undefined ? null : element("span", {class: kind}, "|", element("bdi", {}, label), "⟩"));

  const rows = state.terms.map((term, i) => {
    const old = from?.[i], change = from && (old || !before.omitted) ? changeOf(term, old) : "";
    const kets = state.registers.map((name, r) =>
      ket(term.ket[r], old && labelBefore(old, name) !== term.ket[r] ? "rewritten" : ""));
    const first = i > 0 && state.terms[i - 1].ket[0] !== term.ket[0];
    return row(first ? "first" : "", kets, term.amplitude, change && old?.amplitude, change);
  });
  for (const term of gone) {
    const kets = state.registers.map(name => ket(labelBefore(term, name), ""));
    rows.push(row("gone", kets, [0, 0], term.amplitude, "gone"));
  }
  const heads = state.registers.map(name =>
    element("th", {class: step.holders[name] ?? ""}, name, note(step.holders[name] ?? "")));
  const table = element("table", {},
    element("thead", {}, element("tr", {}, heads, element("th", {class: "bar"}, "− 0 +"),
      element("th", {colspan: 2}, "amplitude"))),
    element("tbody", {}, rows));
  byId("state").replaceChildren(table);
  if (state.omitted) byId("state").append(note(`${counted(state.omitted, "more term")} not shown.`));
  if (state.terms.some(term => term.ket.some(label => label.endsWith("}*")))) {
    byId("state").append(note("* marks a word that is not flagged as a real row."));
  }
  if (table.querySelector(".imaginary")) byId("state").append(note("A thin bar is an imaginary part."));

  const changed = table.querySelector(".rewritten, .change:not(:empty)");
  const since = earlier ? `step ${earlier.index}` : "";
  byId("change").textContent = !before ? "These qubits are shown for the first time."
    : regrouped ? `These are other registers than at ${since}, so no changes are marked.`
    : !from ? `Every term differs from those of ${since}.`
    : changed ? `Marked: what changed since ${since}. A dashed bar is the amplitude before.`
    : `The same as at ${since}.`;
  // In a long state, the terms that changed may be out of sight.
  const box = byId("state"), top = changed?.closest("tr").offsetTop ?? 0;
  if (changed) box.scrollTop = top > box.clientHeight / 2 ? top - 60 : 0;
}
