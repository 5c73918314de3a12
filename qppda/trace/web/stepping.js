const trace = JSON.parse(byId("trace").textContent), {steps, setting} = trace;
const last = steps.length - 1;
let current = 0;

const known = value => value !== null && value !== undefined;
const positions = wanted => steps.flatMap((step, i) => wanted(step, steps[i - 1]) ? [i] : []);
const loopStarts = positions((step, before) => !before || step.loop !== before.loop);
const testStarts = positions((step, before) => step.is_test && !before?.is_test);
const following = starts => starts.find(i => i > current);
const held = (step, party) => Object.keys(step.holders).filter(name => step.holders[name] === party);
const loopName = i => known(steps[i].loop) ? `Loop ${steps[i].loop}` : i ? "Read-out" : "Start";
const sameQubits = (a, b) => a.copy === b.copy && a.is_test === b.is_test;
const earlierStep = i => steps.slice(0, i).findLast(step => step.state && sameQubits(step, steps[i]));

function drawSetting() {
  const parts = [`protocol ${setting.protocol}`, `precision ${setting.precision}`, `noise ${setting.noise}`,
    setting.mask && "masks", setting.attack && `attack ${setting.attack}`, `seed ${setting.seed}`];
  fill(byId("setting"), {}, [element("b", {class: "Bob"}, "Bob's query"), " ",
    element("bdi", {class: "chip"}, setting.query), " ", note(parts.filter(Boolean).join(" · "))]);
  fill(byId("rows"), {}, [element("b", {class: "Alice"}, "Alice's rows"), " ",
    setting.rows.map(row => element("bdi", {class: "chip"}, row.join(", ") || "no items"))]);
}

function drawSequence() {
  const lines = steps.map((step, i) => {
    const line = element("li", {class: `${step.kind} ${step.party}${step.is_test ? " test" : ""}`},
      element("span", {}, step.operation, known(step.copy) ? note(` copy ${step.copy}`) : null));
    line.addEventListener("click", () => show(i));
    if (loopStarts.includes(i)) {
      byId("sequence").append(element("li", {class: "loop"}, loopName(i)));
      byId("loop").append(element("option", {value: i}, loopName(i)));
    }
    byId("sequence").append(line);
    return line;
  });
  return lines;
}

function show(position) {
  if (!known(position)) return;
  lines[current].removeAttribute("aria-current");
  current = Math.max(0, Math.min(last, position));
  const step = steps[current], line = lines[current], list = byId("sequence");
  line.setAttribute("aria-current", "step");
  list.scrollTop = line.offsetTop - (list.clientHeight - line.offsetHeight) / 2;

  const copy = known(step.copy) && `copy ${step.copy}`;
  byId("where").textContent = [`Step ${step.index} of ${steps[last].index}`, loopName(current), copy,
    step.is_test && "test", step.paper_step && `paper: ${step.paper_step}`].filter(Boolean).join(" · ");
  byId("sentence").textContent = step.sentence;
  byId("sentence").className = step.is_test ? "test" : step.party;
  byId("holders").replaceChildren(...["Alice", "Bob"].map(party =>
    element("div", {class: party}, element("b", {}, `${party} holds`),
      element("p", {}, held(step, party).map(name => element("span", {class: "chip"}, name))))));
  byId("state-title").textContent = (step.is_test ? "Test state" : "State") + (copy ? `, ${copy}` : "");
  drawState(step, earlierStep(current));
  drawRotation(step.rotation, step.is_test ? "A test state takes no part in the counting."
    : "The state does not lie in this plane at this step.");
  drawOutcomes(trace.distribution, current === last ? [trace.outcome].flat().filter(known) : []);

  byId("position").value = current;
  byId("loop").value = loopStarts.findLast(i => i <= current);
  byId("back").disabled = current === 0;
  byId("next").disabled = byId("end").disabled = current === last;
  history.replaceState(null, "", `#${step.index}`);
}

const moves = {
  back: () => current - 1,
  next: () => current + 1,
  start: () => 0,
  end: () => last,
  test: () => following(testStarts) ?? testStarts[0],
  nextLoop: () => following(loopStarts),
  backLoop: () => loopStarts.findLast(i => i < current),
};
const KEYS = {ArrowLeft: "back", ArrowRight: "next", Home: "start", End: "end", t: "test", T: "test"};
const SHIFTED = {...KEYS, ArrowLeft: "backLoop", ArrowRight: "nextLoop"};

addEventListener("keydown", event => {
  const move = (event.shiftKey ? SHIFTED : KEYS)[event.key];
  if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(moves[move]());
});
for (const id of ["back", "next", "test", "end"]) byId(id).addEventListener("click", () => show(moves[id]()));
for (const id of ["loop", "position"]) byId(id).addEventListener("input", () => show(Number(byId(id).value)));

// A link such as run.html#12 opens at that step.
const showLinked = () => show(Math.max(0, steps.findIndex(step => `#${step.index}` === location.hash)));
addEventListener("hashchange", showLinked);

drawSetting();
const lines = drawSequence();
byId("position").max = last;
byId("test").disabled = !testStarts.length;
showLinked();
