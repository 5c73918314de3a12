const trace = JSON.parse(byId("trace").textContent), {steps, setting} = trace;
const last = steps.length - 1;
let current = 0;

const known = value => value !== null && value !== undefined;
const positions = wanted => steps.flatMap((step, i) => wanted(step, steps[i - 1]) ? [i] : []);
const loopStarts = positions((step, before) => !before || step.loop !== before.loop);
// Steps on the real copies come in the midst of a test, so a test starts once in a loop.
const testStarts = positions(step => step.is_test)
  .filter((i, n, all) => !n || steps[all[n - 1]].loop !== steps[i].loop);
const following = starts => starts.find(i => i > current);
const held = (step, party) => Object.keys(step.holders).filter(name => step.holders[name] === party);
const loopName = i => known(steps[i].loop) ? `Loop ${steps[i].loop}` : i ? "Read-out" : "Start";
const copyName = step => known(step.copy) ? `${step.is_test ? "test " : ""}copy ${step.copy}` : "";
const shareQubits = (a, b) => a.state.registers.some(name => b.state.registers.includes(name));
// A name is used again for fresh qubits, which have no past.
const earlierStep = i => steps[i].operation.startsWith("prepare") ? undefined
  : steps.slice(0, i).findLast(step => shareQubits(step, steps[i]));
// A verdict against a party ends the run, and only the result follows it.
const isCaught = i => known(trace.verdict)
  && (i === last || i === last - 1 && steps[i].kind === "verdict");
const bobCheats = setting.attacker === "Bob";

function drawSetting() {
  const parts = [`protocol ${setting.protocol}`, `precision ${setting.precision}`,
    `noise ${setting.noise}`, setting.mask && "masks", `seed ${setting.seed}`];
  const rows = setting.by_address.map(({label, matches}, address) =>
    element("span", {class: "chip"}, `${address}: `, element("bdi", {}, label),
      matches && !bobCheats ? element("b", {}, " matches") : null));
  fill(byId("rows"), {}, [element("b", {class: "Alice"}, "Alice's rows, by address "), rows]);
  byId("setting").textContent = parts.filter(Boolean).join(" · ");
  byId("notes").append(...trace.notes.map(note));
}

// A hand-over is named after what travels.
function lineText(step, before) {
  if (step.kind !== "hand-over") {
    return [step.operation, note(known(step.copy) ? ` copy ${step.copy}` : "")];
  }
  const moved = Object.keys(step.holders).filter(name => step.holders[name] !== before?.holders[name]);
  return copyName(step) || moved.join(", ");
}

function drawSequence() {
  return steps.map((step, i) => {
    const kinds = [step.kind, step.party, step.is_test && "test", isCaught(i) && "caught"];
    const line = element("li", {class: kinds.filter(Boolean).join(" ")},
      element("span", {}, lineText(step, steps[i - 1])));
    line.addEventListener("click", () => show(i));
    if (loopStarts.includes(i)) {
      byId("sequence").append(element("li", {class: "loop"}, loopName(i)));
      byId("loop").append(element("option", {value: i}, loopName(i)));
    }
    byId("sequence").append(line);
    return line;
  });
}

function centreLine() {
  const line = lines[current], list = byId("sequence");
  list.scrollTop = line.offsetTop - (list.clientHeight - line.offsetHeight) / 2;
}

function show(position) {
  if (!known(position)) return;
  lines[current].removeAttribute("aria-current");
  current = Math.max(0, Math.min(last, position));
  const step = steps[current];
  lines[current].setAttribute("aria-current", "step");
  byId("where").textContent = [`Step ${step.index} of ${steps[last].index}`, loopName(current),
    `In the paper: ${step.paper_step}`].join(" · ");
  byId("sentence").textContent = step.sentence;
  byId("sentence").className = isCaught(current) ? "caught" : step.is_test ? "test" : step.party;
  byId("holders").replaceChildren(...["Alice", "Bob"].map(party =>
    element("div", {class: party}, element("b", {}, `${party} holds`),
      element("p", {}, held(step, party).map(name => element("span",
        {class: step.state.registers.includes(name) ? "chip shown" : "chip"}, name))))));
  byId("state-title").textContent = step.is_test ? "The test state" : "The state";
  const earlier = earlierStep(current);
  drawState(step, earlier);
  drawRotation(step.rotation, earlier?.rotation, step.is_test
    ? "A test state takes no part in the counting." : "This step has no arrows to show.");
  drawOutcomes(trace.distribution, current === last ? trace.outcomes : []);

  byId("position").value = current;
  byId("loop").value = loopStarts.findLast(i => i <= current);
  byId("back").disabled = current === 0;
  byId("next").disabled = byId("end").disabled = current === last;
  centreLine();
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
for (const id of ["back", "next", "test", "end"]) {
  byId(id).addEventListener("click", () => show(moves[id]()));
}
for (const id of ["loop", "position"]) {
  byId(id).addEventListener("input", () => show(Number(byId(id).value)));
}

// A link such as run.html#12 opens at that step.
const showLinked = () => show(Math.max(0, steps.findIndex(step => `#${step.index}` === location.hash)));
addEventListener("hashchange", showLinked);
addEventListener("resize", centreLine);

drawSetting();
// A cheating Bob counts nothing, and his states need the room.
document.querySelector("main").classList.toggle("no-plots", bobCheats);
const lines = drawSequence();
byId("position").max = last;
byId("test").disabled = !testStarts.length;
showLinked();
