// Draws a trace. Text reaches the page only as text nodes, so it stays text.

/**
 * @typedef {{ register: number, text: string }} Write
 * @typedef {{ text: string, by: number | null }} Content
 * @typedef {{ phase: string, rank: number | null, nextLine: number | null, variables: string[],
 *   output: string | null, pending: Write | null, buffer: Write[], commonNames: number[] | null }} State
 * @typedef {{ process: number, line: number | null, text: string, register: number | null,
 *   mark: keyof typeof MARKS, state: State, content: Content | null }} Step
 * @typedef {{ start: number, end: number, isRepetition: boolean,
 *   rows: [process: number | null, text: string][] }} Fold
 * @typedef {{ title: string, property: string | null, conclusion: string, idea: string,
 *   note: string | null, caveat: string | null, inputs: string[], names: number[][] | null,
 *   listing: string[], memory: "atomic" | "regular" | "safe" | "tso", processes: string[],
 *   registers: string[], loopStart: number | null, firstContents: Content[], firstStates: State[],
 *   steps: Step[], folds: Fold[], isFolded: boolean }} Trace
 * @typedef {{ registers: Content[], processes: State[] }} Moment
 */

const STEP_MILLISECONDS = 900;
const COLOURS = 8;
const MARKS = { write: "●", overwrite: "✕", issue: "◐", read: "○", snapshot: "□", other: "◆" };
/** The time line has at most so many cells at once, around the present step. */
const TIMELINE_CELLS = 4000;
/** Widths in the table of the memory, in pixels. A letter is about 0.7 of its font's size. */
const WIDTH = { letter: 12.5, fieldLetter: 8.5, padding: 14, narrowest: 62, comfortable: 105, corner: 92, gap: 30 };

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {Trace} */
const trace = JSON.parse(byId("trace").textContent ?? "");
const { steps, loopStart } = trace;
const scrub = /** @type {HTMLInputElement} */ (byId("scrub"));
const foldSwitch = /** @type {HTMLInputElement} */ (byId("fold"));

/** @type {Fold[]} */
const singleSteps = steps.map((_, index) => ({ start: index, end: index + 1, isRepetition: false, rows: [] }));
/** The columns of the time line, which are also what one press of an arrow passes. */
const columns = () => (foldSwitch.checked ? trace.folds : singleSteps);

/** How many steps have been made. */
let now = 0;
/** @type {number | undefined} */
let timer;
/** Which columns the time line has now. */
let drawnColumns = { of: /** @type {Fold[]} */ ([]), first: 0, end: 0 };

/** @type {(moment: Moment, step: Step) => void} */
function apply(moment, { process, state, register, content }) {
  moment.processes[process] = state;
  if (content !== null && register !== null && register < moment.registers.length) moment.registers[register] = content;
}

/** @type {(made: number) => Moment} */
function momentAfter(made) {
  const moment = { registers: [...trace.firstContents], processes: [...trace.firstStates] };
  for (const step of steps.slice(0, made)) apply(moment, step);
  return moment;
}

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

/** @type {(text: string) => boolean} */
const isRecord = (text) => text.startsWith("(") && text.endsWith(")");

/** @type {(record: string) => string[]} */
const fieldsOf = (record) => record.slice(1, -1).split(/, (?![^{]*\})/);

/**
 * A record gets a line for each field.
 * @type {(text: string) => (Node | string)[]}
 */
const fields = (text) => (isRecord(text) ? fieldsOf(text).map((field) => make("span", ["field"], field)) : [text]);

/** The width at which no register's name or content needs breaking, at any step. */
function registerWidth() {
  const contents = [...trace.firstContents, ...steps.flatMap(({ content }) => content ?? [])];
  const widths = [...new Set(contents.map(({ text }) => text))].flatMap((text) =>
    isRecord(text) ? fieldsOf(text).map((field) => field.length * WIDTH.fieldLetter) : [text.length * WIDTH.letter],
  );
  const names = trace.registers.map((name) => name.length * WIDTH.fieldLetter);
  return [...widths, ...names].reduce((widest, width) => Math.max(widest, width + WIDTH.padding), WIDTH.narrowest);
}
const leastRegisterWidth = registerWidth();

/** Gives the memory the whole width if it needs that, and splits it into even bands that each fit. */
function layOutMemory() {
  const count = trace.registers.length;
  const panels = byId("panels");
  const roomBesideTheListing = (panels.clientWidth - WIDTH.gap) / 2 - WIDTH.corner;
  panels.classList.toggle("wide-memory", count * leastRegisterWidth > roomBesideTheListing);
  const room = byId("memory-panel").clientWidth - WIDTH.corner;
  const bandCount = Math.ceil(count / Math.max(1, Math.floor(room / leastRegisterWidth)));
  const inBand = Math.ceil(count / bandCount);
  const width = Math.min(room, inBand * Math.max(leastRegisterWidth, WIDTH.comfortable));
  byId("memory").style.width = `${WIDTH.corner + width}px`;
  byId("memory").style.setProperty("--corner", `${WIDTH.corner - 10}px`);
  const all = [...trace.registers.keys()];
  return Array.from({ length: Math.ceil(count / inBand) }, (_, band) => all.slice(band * inBand, (band + 1) * inBand));
}

/**
 * A write that has begun, and that others cannot rely on yet. A buffer's writes land in order.
 * @type {(write: Write, age: number, count: number) => HTMLElement}
 */
function unfinished({ text }, age, count) {
  const place = count > 1 ? ` (${age + 1}\u00a0of\u00a0${count})` : "";
  return make("b", ["unfinished"], trace.memory === "tso" ? `${text} in buffer${place}` : `writing ${text}`);
}

/** @type {(content: Content, accesses: Step[]) => HTMLElement} */
function contentCell({ text, by }, accesses) {
  const clobbered = accesses.some(({ mark }) => mark === "overwrite");
  const classes = ["register", by !== null && `held ${colour(by)}`, accesses.length > 0 && "touched", clobbered && "clobbered"];
  const author = by === null || text.startsWith("P") ? "" : `from ${trace.processes[by]}`;
  return make("td", classes, ...fields(text), make("small", [], author));
}

/**
 * What one process has to do with register `x`.
 * @type {(state: State, process: number, x: number, accesses: Step[]) => HTMLElement}
 */
function processCell({ pending, buffer, commonNames }, process, x, accesses) {
  const lands = pending?.register === x;
  const touched = accesses.some((step) => step.process === process && step.register === x);
  const local = make("span", ["local"], trace.names === null ? "" : `calls it\u00a0${trace.names[process][x]}`);
  const common = commonNames === null ? [] : [make("b", ["common"], `now\u00a0${commonNames[x]}`)];
  const open = buffer.flatMap((write, age) => (write.register === x ? [unfinished(write, age, buffer.length)] : []));
  const poised = make("b", [], lands ? `will write ${pending.text}` : "");
  return make("td", ["name", lands && "pending", touched && "touched"], local, ...common, ...open, poised);
}

/** @type {(moment: Moment, justMade: Step[]) => void} */
function drawMemory(moment, justMade) {
  const accesses = trace.registers.map((_, x) => justMade.filter((step) => step.mark === "snapshot" || step.register === x));
  const bands = layOutMemory().map((band) => {
    const processes = moment.processes.map((state, process) => {
      const phase = state.phase + (state.rank === null ? "" : `, rank\u00a0${state.rank}`);
      const cells = band.map((x) => processCell(state, process, x, accesses[x]));
      return make("tr", [colour(process)], heading("row", badge(process), " ", phase), ...cells);
    });
    const names = band.map((x) => heading("col", trace.registers[x]));
    const contents = band.map((x) => contentCell(moment.registers[x], accesses[x]));
    return make(
      "tbody",
      [],
      make("tr", [], make("td", ["corner"]), ...names),
      make("tr", [], heading("row", "holds"), ...contents),
      ...processes,
    );
  });
  byId("memory").replaceChildren(...bands);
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
  const middle = (lines[(step ?? steps.at(0))?.line ?? 0]?.offsetTop ?? 0) - listing.clientHeight / 2;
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

/** If the last step wiped out a write that its process could not have seen: a sentence on that. */
function surprise() {
  const { mark, register } = steps[now - 1];
  if (mark !== "overwrite" || register === null || trace.memory !== "atomic") return [];
  const decided = decidedAt(now - 1);
  const seen = momentAfter(decided).registers[register].text;
  if (seen === momentAfter(now - 1).registers[register].text) return [];
  return [`It decided on this write at step ${decided}, when the register held ${seen}.`];
}

/** @type {(fold: Fold) => Fold["rows"]} */
const rowsOf = ({ start, rows }) => (rows.length > 0 ? rows : [[steps[start].process, steps[start].text]]);

/** @type {(fold: Fold) => string} */
const numbersOf = ({ start, end }) => (end - start > 1 ? `${start + 1}–${end}` : `${end}`);

/** @type {(fold: Fold | undefined) => (Node | string)[]} */
function caption(fold) {
  if (fold === undefined) {
    const isEmpty = trace.firstContents.every(({ text }) => text === "⊥");
    const invitation = steps.length > 0 ? "Press Play, or → for one step." : trace.conclusion;
    return [isEmpty ? "All registers are empty. " : "", ...trace.inputs.map((input) => `${input}. `), invitation];
  }
  const remarks = fold.isRepetition ? [] : surprise();
  if (now === steps.length) {
    remarks.push(loopStart === null ? trace.conclusion : `All is now exactly as after step ${loopStart}, so this repeats for ever.`);
  } else if (now === loopStart) {
    remarks.push("The endless loop begins here.");
  }
  const sentences = rowsOf(fold).flatMap(([process, text]) => [process === null ? "↻" : badge(process), ` ${text}. `]);
  return [...sentences, make("span", ["alarm"], remarks.join(" "))];
}

/**
 * One process's cell in one column. `state` is the process's before that column.
 * @type {(fold: Fold, process: number, state: State) => HTMLElement}
 */
function timelineCell(fold, process, { pending, phase, buffer }) {
  const own = steps.slice(fold.start, fold.end).filter((step) => step.process === process);
  const rests = own.length === 0;
  const cell = make("button", [
    colour(process),
    rests && (pending !== null || buffer.length > 0) && "pending",
    rests && phase === "inside" && "inside",
    own.length === 1 && own[0].mark === "overwrite" && "clobbers",
    isInLoop(fold.start) && "looped",
  ]);
  if (!rests && fold.isRepetition) cell.append("↻");
  else if (!rests) cell.append(own.length > 1 ? "◎" : MARKS[own[0].mark]);
  const sentences = rowsOf(fold).map(([mover, text]) => (mover === null ? text : `${trace.processes[mover]} ${text}`));
  cell.title = `${numbersOf(fold)}: ${sentences.join("; ")}`;
  cell.dataset.step = `${fold.end}`;
  cell.tabIndex = -1;
  cell.addEventListener("click", () => jump(fold.end));
  return cell;
}

/** @type {(folds: Fold[]) => void} */
function buildTimeline(folds) {
  const lanes = trace.processes.map((_, process) => [make("span", ["lane"], badge(process))]);
  const moment = momentAfter(folds.at(0)?.start ?? 0);
  for (const fold of folds) {
    lanes.forEach((lane, process) => lane.push(timelineCell(fold, process, moment.processes[process])));
    for (const step of steps.slice(fold.start, fold.end)) apply(moment, step);
  }
  const ticks = folds.map((fold) => make("span", ["tick"], numbersOf(fold)));
  const timeline = byId("timeline");
  timeline.style.gridTemplateColumns = `max-content ${"minmax(max-content, 3rem) ".repeat(folds.length)}`;
  timeline.replaceChildren(make("span", ["lane"]), ...ticks, ...lanes.flat());

  const firstInLoop = folds.findIndex((fold) => isInLoop(fold.start));
  if (firstInLoop >= 0) {
    const label = make("span", ["loop-label"], folds.length - firstInLoop > 5 ? "↺ this loop repeats for ever" : "↺ loop");
    label.style.gridColumn = `${firstInLoop + 2} / -1`;
    timeline.append(label);
  }
}

/** Marks the column that has the last step, and scrolls to it. */
function drawTimeline() {
  const all = columns();
  const present = Math.max(0, all.findIndex(({ end }) => end >= now));
  const needsEarlier = present <= drawnColumns.first && drawnColumns.first > 0;
  const needsLater = present >= drawnColumns.end - 1 && drawnColumns.end < all.length;
  if (drawnColumns.of !== all || needsEarlier || needsLater) {
    const most = Math.max(20, Math.floor(TIMELINE_CELLS / trace.processes.length));
    const first = Math.max(0, Math.min(present - Math.floor(most / 2), all.length - most));
    drawnColumns = { of: all, first, end: first + most };
    buildTimeline(all.slice(first, first + most));
  }
  for (const cell of byId("timeline").querySelectorAll("button")) {
    cell.classList.toggle("now", now > 0 && cell.dataset.step === `${all[present].end}`);
  }
  const scroller = byId("scroller");
  const marked = scroller.querySelector(".now");
  const offset = marked === null ? -Infinity : marked.getBoundingClientRect().left - scroller.getBoundingClientRect().left;
  scroller.scrollLeft = Math.max(0, scroller.scrollLeft + offset - scroller.clientWidth / 2);
}

function draw() {
  const moment = momentAfter(now);
  // The slider and a link can also stop inside a fold, and then its one step is shown.
  const fold = columns().find(({ end }) => end === now) ?? singleSteps[now - 1];
  drawMemory(moment, fold === undefined || fold.isRepetition ? [] : steps.slice(fold.start, fold.end));
  drawListing(moment, steps[now - 1]);
  drawVariables(moment);
  drawTimeline();
  byId("caption").replaceChildren(...caption(fold));
  byId("position").replaceChildren(`step ${fold === undefined ? 0 : numbersOf(fold)} of ${steps.length} `);
  if (isInLoop(now - 1)) byId("position").append(make("span", ["in-loop"], "↺ loop"));
  byId("play").textContent = timer === undefined ? "Play" : "Pause";
  scrub.value = `${now}`;
}

/** Where one press of → leads. After the last step of a loop comes its first, and otherwise nothing. */
function following() {
  const from = now === steps.length && loopStart !== null ? loopStart : now;
  return columns().find(({ end }) => end > from)?.end ?? Infinity;
}

const preceding = () => columns().find(({ end }) => end >= now)?.start ?? 0;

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
  ["back", "ArrowLeft", () => jump(preceding())],
  ["play", " ", playOrPause],
  ["forward", "ArrowRight", () => jump(following())],
  ["last", "End", () => jump(steps.length)],
];
for (const [id, , action] of controls) byId(id).addEventListener("click", action);
document.addEventListener("keydown", (event) => {
  const control = controls.find(([, key]) => key === event.key);
  if (control === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === " " && event.target instanceof HTMLButtonElement && event.target.closest("nav")) return;
  if (event.key === " " && event.target === foldSwitch) return;
  event.preventDefault();
  control[2]();
});
scrub.max = `${steps.length}`;
scrub.addEventListener("input", () => jump(scrub.valueAsNumber));
foldSwitch.checked = trace.isFolded;
foldSwitch.addEventListener("change", draw);
byId("fold-label").hidden = trace.folds.length === steps.length;
window.addEventListener("resize", draw);

const finding = trace.property === null ? "no fault in this run" : `${trace.property} is violated`;
document.title = byId("title").textContent = `${trace.title}: ${finding}`;
document.body.classList.toggle("faultless", trace.property === null);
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

// A link such as page.html#12 opens at that step.
const followLink = () => jump(Number.parseInt(location.hash.slice(1), 10) || 0);
window.addEventListener("hashchange", followLink);
followLink();
