// What the browser tests share. main.rs starts the gateway and the provider, and passes their addresses as JSON.
// With SCREENSHOTS=FOLDER, each inspected state is saved there: wide and narrow, light and dark.

const assert = require("node:assert/strict");
const { readFileSync } = require("node:fs");
const { after, test } = require("node:test");
const { chromium } = require("playwright-core");

const given = JSON.parse(process.argv[2]);
const FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"].map(
  (name) => `--disable-${name}`,
);
const AXE = readFileSync(require.resolve("axe-core/axe.min.js"), "utf8");
const WIDE = { width: 1100, height: 760 };
const NARROW = { width: 360, height: 720 };

const browser = chromium.launch({ executablePath: given.chromium, args: [...FLAGS, "--no-first-run"] });
after(async () => (await browser).close());

// Each tab has its own cookies. Scenarios reuse them, since a new one starts a process.
const idleTabs = [];

async function newTab() {
  const page = await (await browser).newPage({ viewport: WIDE, locale: "en-GB", timezoneId: "Asia/Tokyo" });
  page.setDefaultTimeout(60_000);
  const faults = [];
  watch(page, faults);
  return { page, faults };
}

/** Runs `steps`, whose pages must throw nothing, log no error, break no content policy and call nobody else. */
function scenario(name, steps) {
  test(name, async () => {
    const tabs = [];
    await steps(async (user, path) => {
      const tab = idleTabs.pop() ?? (await newTab());
      tabs.push(tab);
      await tab.page.context().clearCookies();
      await tab.page.goto(given.url + path);
      await signIn(tab.page, user);
      return tab.page;
    });
    assert.deepEqual(
      tabs.flatMap(({ faults }) => faults),
      [],
    );
    idleTabs.push(...tabs);
  });
}

function watch(page, faults) {
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on("console", (line) => {
    // Chromium logs each refusal, which the tests cause on purpose.
    const isRefusal =
      /^Failed to load resource.* 4\d\d /.test(line.text()) && !line.location().url.includes("/assets/");
    if (["error", "warning"].includes(line.type()) && !isRefusal) faults.push(line.text());
  });
  page.on("request", (request) => {
    if (![given.url, given.provider].includes(new URL(request.url()).origin)) faults.push(request.url());
  });
}

/** Fills in the provider's form. */
async function signIn(page, user) {
  await page.locator("[name=login]").fill(user);
  await page.keyboard.press("Enter");
  await page.waitForURL((url) => url.origin === given.url && !/\/(login|callback)$/.test(url.pathname));
}

/** Calls the API as a service. */
async function api(method, segments, body) {
  const response = await fetch(`${given.api}/v1/${segments.map(encodeURIComponent).join("/")}`, {
    method,
    headers: { "X-Service-Key": given.key, "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
  if (response.status === 404) return null;
  assert.ok(response.ok, await response.clone().text());
  return response.status === 204 ? null : response.json();
}

/** The page as it is has no accessibility fault in either colour scheme, and fits a phone. */
async function inspect(page, name) {
  if (await page.evaluate(() => !window.axe)) await page.evaluate(`${AXE};0`);
  for (const [colorScheme, size, options] of [
    ["light", WIDE, {}],
    [
      "dark",
      NARROW,
      { runOnly: ["color-contrast", "link-in-text-block", "scrollable-region-focusable", "target-size"] },
    ],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(size);
    const { violations } = await page.evaluate(
      (it) => axe.run({ ...it, preload: false, resultTypes: ["violations"] }),
      options,
    );
    const found = violations.flatMap(({ id, nodes }) =>
      nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
    );
    assert.deepEqual(found, [], `${name}, ${colorScheme}`);
  }
  const overflows = (all) => all.filter((it) => it.scrollWidth > it.clientWidth).map((it) => it.tagName);
  assert.deepEqual(
    await page.locator("html, dialog").evaluateAll(overflows),
    [],
    `${name} is too wide for a phone`,
  );
  if (process.env.SCREENSHOTS) await photograph(page, name);
  await page.emulateMedia({ colorScheme: "light" });
  await page.setViewportSize(WIDE);
}

async function photograph(page, name) {
  const fullPage = (await page.locator("dialog").count()) === 0;
  for (const [width, size] of Object.entries({ wide: WIDE, narrow: NARROW })) {
    for (const colorScheme of ["light", "dark"]) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize(size);
      await page.screenshot({
        path: `${process.env.SCREENSHOTS}/${name}-${width}-${colorScheme}.png`,
        fullPage,
      });
    }
  }
}

const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const press = (scope, name) => scope.getByRole("button", { name, exact: true }).click();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).click();

/** Presses a dialog's button, and waits for what the page then says. */
async function confirm(page, name, toast) {
  await press(page.locator("dialog"), name);
  await shows(page, "#toast", toast);
}

async function tabTo(page, selector) {
  for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
    assert.ok(presses < 40, `the keyboard does not reach ${selector}`);
    await page.keyboard.press("Tab");
  }
}

module.exports = { api, confirm, follow, given, inspect, press, scenario, shows, signIn, tabTo };
