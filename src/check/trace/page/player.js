// Draws a trace. Text reaches the page only as text nodes, so it stays text.

/**
 * @typedef {{ process: number, line: number | null, text: string, register: number | null,
 *   kind: "write" | "issue" | "read" | "snapshot" | "other", clobbers: boolean }} Step
 * @typedef {{ register: number, text: string }} Write
 * @typedef {{ phase: string, rank: number | null, nextLine: number | null, variables: string[],
 *   output: string | null, pending: Write | null, buffer: Write[] }} Process
 * @typedef {{ registers: { text: string, by: number | null }[], processes: Process[] }} Moment
 * @typedef {{ title: string, property: string, conclusion: string, idea: string, note: string | null,
 *   caveat: string | null, inputs: string[], names: number[][] | null, listing: string[],
 *   memory: "atomic" | "regular" | "safe" | "tso", processes: string[], registers: string[],
 *   loopStart: number | null, steps: Step[], moments: Moment[] }} Trace
 */

const STEP_MILLISECONDS = 900;
const COLOURS = 8;
const MARKS = { write: "●", issue: "◐", read: "○", snapshot: "□", other: "◆" };

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {Trace} */
const trace = JSON.parse(byId("trace").textContent ?? "");
const { steps, moments, loopStart } = trace;
const scrub = /** @type {HTMLInputElement} */ (byId("scrub"));

/** How many steps have been made. */
let now = 0;
/** @type {number | undefined} */
let timer;

/** @type {(tag: string, classes: (string | false)[], ...children: (Node | string)[]) => HTMLElement} */
function make(tag, classes, ...children) {
  const element = document.createElement(tag);
  element.className = classes.filter(Boolean).join(" ");
  element.append(...children);
  return element;
}

/** @type {(process: number) => string} */
const colour = (process) => `p${process % COLOURS}`;

/** @type {(process: number) => HTMLElement} */
const badge = (process) => make("span", ["badge", colour(process)], trace.processes[process]);

/** @type {(scope: string, ...children: (Node | string)[]) => HTMLElement} */
function heading(scope, ...children) {
  const cell = make("th", [], ...children);
  cell.setAttribute("scope", scope);
  return cell;
}

/** @type {(index: number) => boolean} */
const isInLoop = (index) => loopStart !== null && index >= loopStart;

/**
 * A record gets a line for each field.
 * @type {(text: string) => (Node | string)[]}
 */
function fields(text) {
  if (!text.startsWith("(") || !text.endsWith(")")) return [text];
  return text.slice(1, -1).split(/, (?![^{]*\})/).map((field) => make("span", ["field"], field));
}

/**
 * A write that has begun, and that others cannot rely on yet. A buffer's writes land in order.
 * @type {(write: Write, age: number, count: number) => HTMLElement}
 */
function unfinished({ text }, age, count) {
  const place = count > 1 ? ` (${age + 1}\u00a0of\u00a0${count})` : "";
  return make("b", ["unfinished"], trace.memory === "tso" ? `${text} in buffer${place}` : `writing ${text}`);
}

/** @type {(moment: Moment, step: Step | undefined) => void} */
function drawMemory(moment, step) {
  /** @type {(x: number) => boolean} */
  const touched = (x) => step?.kind === "snapshot" || step?.register === x;
  const contents = moment.registers.map(({ text, by }, x) => {
    const clobbered = Boolean(step?.clobbers) && touched(x);
    const classes = ["register", by !== null && `held ${colour(by)}`, touched(x) && "touched", clobbered && "clobbered"];
    const author = by === null || text.startsWith("P") ? "" : `from ${trace.processes[by]}`;
    return make("td", classes, ...fields(text), make("small", [], author));
  });
  const names = moment.processes.map(({ phase, rank, pending, buffer }, process) => {
    const cells = trace.registers.map((_, x) => {
      const lands = pending?.register === x;
      const classes = ["name", lands && "pending", step?.process === process && step.register === x && "touched"];
      const local = make("span", ["local"], trace.names === null ? "" : `calls it ${trace.names[process][x]}`);
      const open = buffer.flatMap((write, age) => (write.register === x ? [unfinished(write, age, buffer.length)] : []));
      return make("td", classes, local, ...open, make("b", [], lands ? `will write ${pending.text}` : ""));
    });
    const state = phase + (rank === null ? "" : `, rank ${rank}`);
    return make("tr", [colour(process)], heading("row", badge(process), state), ...cells);
  });
  byId("memory").replaceChildren(
    make("tr", [], make("td", []), ...trace.registers.map((name) => heading("col", name))),
    make("tr", [], heading("row", "holds"), ...contents),
    ...names,
  );
}

/** @type {(moment: Moment, step: Step | undefined) => void} */
function drawListing(moment, step) {
  const lines = trace.listing.map((text, row) => {
    const next = moment.processes.flatMap(({ nextLine }, process) => (nextLine === row ? [badge(process)] : []));
    const classes = [step?.line === row && `current ${colour(step.process)}`, /^\s*(\/\/|#\[)/.test(text) && "aside"];
    const code = make("code", [], text);
    // A line that is too long goes on four columns past its own indent.
    code.style.setProperty("--hang", `${text.search(/\S|$/) + 4}ch`);
    return make("li", classes, make("span", [], ...next), code);
  });
  const listing = byId("listing");
  listing.replaceChildren(...lines);
  const middle = (lines[(step ?? steps[0]).line ?? 0]?.offsetTop ?? 0) - listing.clientHeight / 2;
  if (Math.abs(middle - listing.scrollTop) > listing.clientHeight / 3) listing.scrollTop = middle;
}

/** @type {(moment: Moment) => void} */
function drawVariables(moment) {
  const rows = moment.processes.map(({ variables, output }, process) => {
    const all = output === null ? variables : [`output = ${output}`];
    return make("li", [], badge(process), ...all.map((variable) => make("code", [], variable)));
  });
  byId("variables").replaceChildren(...rows);
}

/** The step after which the write that step `index` makes was already certain. */
function decidedAt(/** @type {number} */ index) {
  let decided = index;
  while (decided > 0 && steps[decided - 1].process !== steps[index].process) decided -= 1;
  return decided;
}

/** @type {(step: Step | undefined) => (Node | string)[]} */
function caption(step) {
  if (step === undefined) {
    const isEmpty = moments[0].registers.every(({ text }) => text === "⊥");
    return [isEmpty ? "All registers are empty. " : "", ...trace.inputs.map((input) => `${input}. `), "Press Play, or → for one step."];
  }
  const remarks = [];
  const decided = decidedAt(now - 1);
  /** @type {(moment: number) => string} */
  const contentAt = (moment) => moments[moment].registers[step.register ?? 0].text;
  if (step.clobbers && trace.memory === "atomic" && contentAt(decided) !== contentAt(now - 1)) {
    remarks.push(`It decided on this write at step ${decided}, when the register held ${contentAt(decided)}.`);
  }
  if (now === steps.length) {
    remarks.push(loopStart === null ? trace.conclusion : `All is now exactly as after step ${loopStart}, so this repeats for ever.`);
  } else if (now === loopStart) {
    remarks.push("The endless loop begins here.");
  }
  return [badge(step.process), ` ${step.text}. `, make("span", ["alarm"], remarks.join(" "))];
}

function buildTimeline() {
  const timeline = byId("timeline");
  timeline.style.gridTemplateColumns = `2.6rem repeat(${steps.length}, minmax(1.1rem, 3rem))`;
  timeline.append(make("span", ["lane"]), ...steps.map((_, index) => make("span", ["tick"], `${index + 1}`)));
  trace.processes.forEach((_, process) => {
    timeline.append(make("span", ["lane"], badge(process)));
    steps.forEach((step, index) => {
      const moves = step.process === process;
      const { pending, phase, buffer } = moments[index].processes[process];
      const cell = make("button", [
        colour(process),
        !moves && (pending !== null || buffer.length > 0) && "pending",
        !moves && phase === "inside" && "inside",
        moves && step.clobbers && "clobbers",
        isInLoop(index) && "looped",
      ]);
      if (moves) cell.append(step.clobbers ? "✕" : MARKS[step.kind]);
      cell.dataset.step = `${index + 1}`;
      cell.tabIndex = -1;
      cell.title = `${index + 1}: ${trace.processes[step.process]} ${step.text}`;
      cell.addEventListener("click", () => jump(index + 1));
      timeline.append(cell);
    });
  });
  if (loopStart !== null) {
    const label = make("span", ["loop-label"], steps.length - loopStart > 5 ? "↺ this loop repeats for ever" : "↺ loop");
    label.style.gridColumn = `${loopStart + 2} / -1`;
    timeline.append(label);
  }
}

function draw() {
  const step = now > 0 ? steps[now - 1] : undefined;
  drawMemory(moments[now], step);
  drawListing(moments[now], step);
  drawVariables(moments[now]);
  byId("caption").replaceChildren(...caption(step));
  byId("position").replaceChildren(`step ${now} of ${steps.length} `);
  if (isInLoop(now - 1)) byId("position").append(make("span", ["in-loop"], "↺ loop"));
  byId("play").textContent = timer === undefined ? "Play" : "Pause";
  scrub.value = `${now}`;
  for (const cell of byId("timeline").querySelectorAll("button")) {
    cell.classList.toggle("now", cell.dataset.step === `${now}`);
  }
  const scroller = byId("scroller");
  scroller.scrollLeft = (scroller.scrollWidth * now) / steps.length - scroller.clientWidth / 2;
}

/** After the last step of a loop comes its first. */
const following = () => (now === steps.length && loopStart !== null ? loopStart + 1 : now + 1);

/** Stops playing, and shows the moment after `target` steps. */
function jump(/** @type {number} */ target) {
  window.clearInterval(timer);
  timer = undefined;
  now = Math.max(0, Math.min(target, steps.length));
  draw();
}

function playOrPause() {
  if (timer !== undefined) return jump(now);
  if (following() > steps.length) now = 0;
  timer = window.setInterval(() => {
    now = following();
    if (following() > steps.length) jump(now);
    else draw();
  }, STEP_MILLISECONDS);
  draw();
}

/** @type {[id: string, key: string, action: () => void][]} */
const controls = [
  ["first", "Home", () => jump(0)],
  ["back", "ArrowLeft", () => jump(now - 1)],
  ["play", " ", playOrPause],
  ["forward", "ArrowRight", () => jump(following())],
  ["last", "End", () => jump(steps.length)],
];
for (const [id, , action] of controls) byId(id).addEventListener("click", action);
document.addEventListener("keydown", (event) => {
  const control = controls.find(([, key]) => key === event.key);
  if (control === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === " " && event.target instanceof HTMLButtonElement && event.target.closest("nav")) return;
  event.preventDefault();
  control[2]();
});
scrub.max = `${steps.length}`;
scrub.addEventListener("input", () => jump(scrub.valueAsNumber));

document.title = byId("title").textContent = `${trace.title}: ${trace.property} is violated`;
byId("idea").textContent = trace.idea;
byId("conclusion").textContent = trace.conclusion;
byId("caveat").textContent = trace.caveat;
byId("note").textContent = trace.note;
byId("note").hidden = trace.note === null;
for (const remark of document.querySelectorAll("[data-for]")) {
  const kinds = remark.getAttribute("data-for")?.split(" ") ?? [];
  const applies = kinds.includes(trace.memory) || (kinds.includes("anonymous") && trace.names !== null);
  if (!applies) remark.remove();
}
buildTimeline();

// A link such as page.html#12 opens at that step.
const followLink = () => jump(Number.parseInt(location.hash.slice(1), 10) || 0);
window.addEventListener("hashchange", followLink);
followLink();
