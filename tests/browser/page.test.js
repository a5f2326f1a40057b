// Drives the page of `--html` in headless Chromium. See scripts/test-page.sh.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

const { ANONMEM, CHROMIUM, SCREENSHOTS } = process.env;
const scratch = mkdtempSync(join(tmpdir(), "anonmem-page-"));
const browser = await chromium.launch({ executablePath: CHROMIUM });
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

const stored = (name, folder = "v1") =>
  JSON.parse(readFileSync(new URL(`../data/${folder}/${name}.json`, import.meta.url), "utf8"));

/** The trace of `anonmem play` with these arguments. */
const played = (words) => JSON.parse(spawnSync(ANONMEM, ["play", ...words.split(" "), "--trace", "-"]).stdout);

/** Opens the page of a trace, or its figure, with the network off. The test fails on any error or request. */
async function open(context, trace, { folded = false, view = "html" } = {}) {
  const [json, html] = ["trace.json", `trace.${view}`].map((name) => join(scratch, name));
  writeFileSync(json, JSON.stringify(trace));
  const replay = spawnSync(ANONMEM, ["replay", json, `--${view}`, html, ...(folded ? [] : ["--all-steps"])], { stdio: "ignore" });
  assert.equal(replay.status, trace.property === null ? 0 : 1);

  const page = await browser.newPage({ offline: true, viewport: { width: 1366, height: 768 } });
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => problems.push(message.text()));
  page.on("request", (request) => request.isNavigationRequest() || problems.push(request.url()));
  context.after(async () => {
    await page.close();
    assert.deepEqual(problems, []);
  });
  await page.clock.install();
  await page.goto(pathToFileURL(html).href);
  await page.clock.pauseAt(Date.now() + 60_000);
  return page;
}

const position = async (page) => Number(await page.inputValue("#scrub"));
const registers = (page) => page.$$eval(".register", (cells) => cells.map((cell) => cell.firstChild.textContent));

for (const name of ["rw", "ladder", "naming", "starvation", "agreement"]) {
  test(`${name}: every step shows the trace's registers, its line, and whether it is in the loop`, async (context) => {
    const trace = stored(name);
    const page = await open(context, trace);
    assert.equal(await page.locator("#timeline .badge").count(), trace.question.n);
    assert.equal(await page.locator(".loop-label").count(), trace.loop_from === null ? 0 : 1);
    for (const [index, step] of trace.steps.entries()) {
      await page.keyboard.press("ArrowRight");
      assert.deepEqual(await registers(page), step.registers);
      assert.equal(await page.locator(`#listing .current.p${step.process - 1}`).count(), 1);
      assert.equal(await page.locator(".in-loop").count(), Number(index + 1 >= (trace.loop_from ?? Infinity)));
      if (SCREENSHOTS) await page.screenshot({ path: join(SCREENSHOTS, `${name}-${index + 1}.png`), fullPage: true });
    }
    await page.keyboard.press("ArrowRight");
    assert.equal(await position(page), trace.loop_from ?? trace.steps.length);
  });
}

test("a pending write is shown before it lands, and flagged when it wipes out a name", async (context) => {
  const page = await open(context, stored("naming"));
  await page.locator("#scrub").fill("28");
  assert.match(await page.innerText("tr.p0 .pending"), /will write ⊥\+1/);
  assert.equal(await page.locator(".clobbered").count(), 0);
  await page.click("#forward");
  assert.equal(await page.locator("#memory .pending").count(), 0);
  assert.equal(await page.locator(".clobbered").count(), 1);
  assert.match(await page.innerText("#caption"), /decided on this write at step 13/);
});

test("registers take their owner's colour, and each process has its own names", async (context) => {
  const trace = stored("rw");
  const page = await open(context, trace);
  await page.click("#timeline [data-step='17']");
  const colours = (selector) => page.$$eval(selector, (all) => all.map((one) => getComputedStyle(one).backgroundColor));
  const owners = await colours("#timeline .badge");
  assert.equal(new Set(owners).size, 4);
  assert.deepEqual(await colours(".register"), trace.steps[16].registers.map((owner) => owners[owner[1] - 1]));
  for (const [process, permutation] of trace.permutations.entries()) {
    const names = await page.locator(`#memory tr.p${process} .local`).allInnerTexts();
    assert.deepEqual(names.map((name) => permutation[name.match(/\d+/)[0] - 1]), [1, 2, 3, 4, 5]);
  }
});

test("it can be stepped, played and scrubbed by keyboard", async (context) => {
  const page = await open(context, stored("rw"));
  for (const [key, expected] of [["End", 32], ["ArrowLeft", 31], ["Home", 0], ["ArrowLeft", 0]]) {
    await page.keyboard.press(key);
    assert.equal(await position(page), expected);
  }
  await page.focus("#scrub");
  await page.keyboard.press("ArrowRight");
  assert.equal(await position(page), 1);

  await page.keyboard.press("Space");
  await page.clock.runFor(33 * 900 + 1);
  assert.equal(await position(page), 6, "playing goes round the loop");
  await page.click("#play");
  await page.clock.runFor(5000);
  assert.equal(await position(page), 6);

  await page.focus("#back");
  await page.keyboard.press("Space");
  assert.equal(await position(page), 5, "Space presses the button that has the focus");
});

test("no line of the listing is cut off", async (context) => {
  const page = await open(context, stored("ladder"));
  assert.equal(await page.$eval("#listing", (listing) => listing.scrollWidth - listing.clientWidth), 0);
});

test("text from a trace stays text", async (context) => {
  const note = `</script><img src=x onerror="document.title='hit'"><!-- & /* script */ "data goes here"`;
  const page = await open(context, { ...stored("ladder"), note });
  assert.equal(await page.textContent("#note"), note);
  assert.equal(await page.locator("img").count(), 0);
  assert.match(await page.title(), /^ladder/);
});

for (const [name, words, other] of [["rw-tso", /in buffer/, /overlaps/], ["snapshot-safe", /writing/, /store buffer/]]) {
  test(`${name}: a write is shown for as long as it is unfinished`, async (context) => {
    const page = await open(context, stored(name, "v2"));
    assert.doesNotMatch(await page.innerText("header"), other);
    assert.equal(await page.locator(".unfinished").count(), 0);
    while (!/buffers|begins to write/.test(await page.innerText("#caption"))) await page.keyboard.press("ArrowRight");
    assert.match(await page.innerText(".unfinished"), words);
  });
}

test("any number of processes have a colour", async (context) => {
  const page = await open(context, stored("rmw-random", "v2"));
  assert.equal(await page.locator("#timeline .badge.p1").count(), 2);
});

test("reads are folded, and the switch unfolds them", async (context) => {
  const trace = stored("ladder");
  const page = await open(context, trace, { folded: true });
  assert.ok((await page.locator(".tick").count()) < trace.steps.length);
  await page.locator("#scrub").fill("10");
  await page.keyboard.press("ArrowRight");
  assert.equal(await position(page), 13);
  assert.match(await page.innerText("#caption"), /reads 1 in R1–R3/);
  assert.equal(await page.locator(".register.touched").count(), 3);
  await page.keyboard.press("ArrowLeft");
  assert.equal(await position(page), 10);

  await page.uncheck("#fold");
  assert.equal(await page.locator(".tick").count(), trace.steps.length);
  await page.keyboard.press("ArrowRight");
  assert.equal(await position(page), 11);
});

test("a repetition is one column, and every step of a very long run can be reached", async (context) => {
  const page = await open(context, played(`anchor -m 1 --schedule ${Array(2500).fill(1).join()}`), { folded: true });
  assert.ok((await page.locator(".tick").count()) < 8);
  await page.click("#timeline button:has-text('↻')");
  assert.match(await page.innerText("#caption"), /repeat \d+ more times/);
  await page.uncheck("#fold");
  for (const [key, step] of [["End", "2500"], ["Home", null], ["ArrowRight", "1"]]) {
    await page.keyboard.press(key);
    assert.equal(await page.evaluate(() => globalThis.document.querySelector(".now")?.dataset.step ?? null), step);
  }
});

test("a run with no fault says so, and ends in the common names", async (context) => {
  const page = await open(context, played("rw --naming --seed 1"));
  assert.match(await page.title(), /no fault in this run/);
  assert.equal(await page.locator(".common").count(), 0);
  await page.keyboard.press("End");
  const names = (process) => page.locator(`tr.p${process} .common`).allInnerTexts();
  assert.equal(new Set(await names(0)).size, 3);
  assert.deepEqual(await names(1), await names(0));
});

test("a run with no step has a page", async (context) => {
  const page = await open(context, { ...played("rmw --schedule 1"), steps: [] });
  for (const key of ["ArrowRight", "End", "ArrowLeft"]) await page.keyboard.press(key);
  assert.deepEqual(await registers(page), ["⊥", "⊥", "⊥"]);
  assert.match(await page.innerText("#caption"), /No step has been made/);
});

/** For each element that matches, the box round its text. */
const textBoxes = (page, selector) =>
  page.$$eval(selector, (elements) =>
    elements.map((element) => {
      const range = element.ownerDocument.createRange();
      range.selectNodeContents(element);
      return { text: element.textContent, ...range.getBoundingClientRect().toJSON(), cell: element.getBoundingClientRect().toJSON() };
    }),
  );

const SIZES = ["rmw -m 3", "ladder -n 4 -m 7 --passages 2", "anchor -m 16 --naming", "snapshot -n 3 -m 7", "snapshot -m 16", "peterson -n 4 --memory tso"];

for (const [index, question] of SIZES.entries()) {
  test(`${question}: every register and step number can be read, on a laptop and on a phone`, async (context) => {
    const trace = played(`${question} --seed 1`);
    const page = await open(context, trace);
    for (const width of [1366, 900, 375, 320]) {
      await page.setViewportSize({ width, height: 768 });
      await page.locator("#scrub").fill(`${Math.ceil(trace.steps.length * 0.6) + (width % 2)}`);
      if (SCREENSHOTS) await page.screenshot({ path: join(SCREENSHOTS, `size-${index}-${width}.png`), fullPage: true });
      assert.equal(await page.$eval("html", (html) => html.scrollWidth), width);

      const panel = await page.locator("#memory-panel").boundingBox();
      assert.equal(await page.locator(".register").count(), trace.question.m);
      for (const { text, left, right, cell } of await textBoxes(page, ".register, .name")) {
        assert.ok(cell.right <= panel.x + panel.width, `${text} is outside the panel at ${width} px`);
        assert.ok(text === "" || (left >= cell.left && right <= cell.right), `${text} overflows at ${width} px`);
      }
      assert.ok((await page.locator("#timeline .badge").first().boundingBox()).x >= 0, "the lanes keep their names");
      const ticks = await textBoxes(page, ".tick");
      for (const [before, tick] of ticks.slice(1).entries()) assert.ok(tick.left - ticks[before].right >= 6, tick.text);
    }
  });

  test(`${question}: the figure fits a column, and no two texts overlap`, async (context) => {
    const page = await open(context, played(`${question} --seed 1`), { folded: true, view: "svg" });
    assert.equal(await page.getAttribute("svg", "width"), "252pt");
    const boxes = await page.$$eval("text", (texts) =>
      texts.map((text) => ({ text: text.textContent, line: text.getAttribute("y"), left: text.getBBox().x, width: text.getBBox().width })),
    );
    boxes.sort((a, b) => a.line - b.line || a.left - b.left);
    for (const [at, { text, line, left, width }] of boxes.entries()) {
      const next = boxes[at + 1];
      assert.ok(left >= 0 && left + width <= (next?.line === line ? next.left : 252), text);
    }
  });
}
