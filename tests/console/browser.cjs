// Drives the console. main.rs starts the gateway, causes the refusals, and passes what this needs as JSON.

const assert = require("node:assert/strict");
const { after, before, test } = require("node:test");
const { chromium } = require("playwright-core");

const given = JSON.parse(process.argv[2]);
const FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"].map(
  (name) => `--disable-${name}`,
);

let browser;
before(async () => {
  browser = await chromium.launch({ executablePath: given.chromium, args: [...FLAGS, "--no-first-run"] });
});
after(() => browser.close());

/** Runs `steps` in a new tab, which must throw nothing, break no content policy and call nobody else. */
function inTab(name, steps) {
  test(name, async () => {
    const page = await browser.newPage({ colorScheme: "light" });
    page.setDefaultTimeout(60_000);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("dialog", (dialog) => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on(
      "console",
      (line) => /Content Security Policy|Trusted/.test(line.text()) && faults.push(line.text()),
    );
    page.on("request", (request) => {
      const { origin, href } = new URL(request.url());
      if (origin !== new URL(given.url).origin || href.includes(given.key)) faults.push(href);
    });
    await steps(page);
    assert.deepEqual(faults, []);
    await page.close();
  });
}

const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const type = async (page, text, key) => {
  await page.keyboard.type(text);
  await page.keyboard.press(key);
};

async function signIn(page, view = "") {
  await page.goto(given.url + view);
  await page.locator("#sign-in input:focus").waitFor();
  await type(page, given.key, "Enter");
  await page.locator("nav").waitFor();
}

async function tabTo(page, selector, key = "Tab") {
  for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
    assert.ok(presses < 30, `the keyboard does not reach ${selector}`);
    await page.keyboard.press(key);
  }
}

inTab("only the right key opens it, until signing out", async (page) => {
  await page.goto(given.url);
  await page.getByLabel("Service key").fill("wrong ☃");
  await page.keyboard.press("Enter");
  await shows(page, "#trouble", "the service key is wrong");
  assert.ok(await page.locator("nav").isHidden());

  await type(page, given.key, "Enter");
  await page.locator("#trial").waitFor();
  await page.reload();
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.locator("#sign-in").waitFor();
  assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length), 0);
});

inTab("a request is tried, and a refusal replayed, with the keyboard alone", async (page) => {
  await signIn(page);
  await page.locator("[name=request]:focus").waitFor();
  await type(page, "PUT /workspaces/acme/documents/draft", "Tab");
  await type(page, "vera", "Enter");
  await shows(page, "#answer .verdict", "Allowed");
  assert.deepEqual(await page.locator("#answer h3").allTextContents(), [
    "route",
    "token",
    "workspace",
    "roles",
    "resource",
  ]);
  assert.equal(await page.locator("#answer dd.decided").textContent(), "the grant to user:vera allows write");

  await tabTo(page, "a[href='#refusals']", "Shift+Tab");
  await page.keyboard.press("Enter");
  await shows(page, "#refusal .verdict", "PERMISSION_DENIED");
  await tabTo(page, "#refusal-list button");
  await page.keyboard.press("ArrowDown");
  await shows(page, "#refusal .verdict", "IP_NOT_WHITELISTED");
  await shows(page, "#refusal h2", "the same answer");

  await tabTo(page, "#refusal button");
  await page.keyboard.press("Enter");
  await shows(page, "#answer .step.decided", "192.0.2.1 is outside");
  assert.ok(await page.getByLabel("Logged in by SSO").isChecked());
  await tabTo(page, "[name=ip]");
  await type(page, "203.0.113.9", "Enter");
  await shows(page, "#answer .verdict", "Allowed");
});

inTab("an action and a real token are tried, and mistakes are named", async (page) => {
  await signIn(page);
  await page.getByLabel("An action", { exact: true }).check();
  await page.locator("[name=resource]").fill("document/plan");
  await page.locator("[name=action]").fill("eat");
  await page.keyboard.press("Enter");
  await shows(page, "#answer .problem", 'has no action "eat"');

  await page.locator("[name=action]").fill("read");
  await page.getByText("A real token").click();
  await page.locator("[name=token]").fill(`Bearer ${given.token}`);
  await page.keyboard.press("Enter");
  await shows(page, "#answer .step.token", "vera, verified");
});

inTab("a link finds a refusal by its request id", async (page) => {
  await signIn(page, `#refusals/${given.requestId}`);
  await shows(page, "#refusal .record", given.requestId);
  assert.equal(await page.locator("#refusal-list li").count(), 1);
  await page.getByLabel("Filter refusals").fill("token_invalid");
  await shows(page, "#refusal", "tokens are not kept");
  await page.getByLabel("Filter refusals").fill("no-such-id");
  await shows(page, "#refusal", "No refusal found");
});

inTab("markup in ids and paths stays text", async (page) => {
  await signIn(page, "#refusals");
  await page.locator("#refusal-list button", { hasText: given.markup }).click();
  await shows(page, "#refusal .step.route", "id = <b>bold");
  await shows(page, "#refusal .step.groups dt", given.markup);

  await page.getByRole("button", { name: "Edit and try" }).click();
  await shows(page, "#answer .step.token", given.markup);
  assert.equal(await page.locator("[name=groups]").inputValue(), `${given.markup}\na, b`);
  await page.locator("[name=request]").fill("GET /workspaces/<b>acme/documents/<script>");
  await page.keyboard.press("Enter");
  await shows(page, "#answer .verdict", "/<b>acme/documents/<script>");
  assert.equal(await page.locator("main :is(img, b, script)").count(), 0);
});

inTab("the matrix and the route table show the policy", async (page) => {
  await signIn(page, "#roles");
  const row = page.locator("#matrix tr", { hasText: "document:comment" });
  await row.waitFor();
  const heads = await page
    .locator("#matrix thead th")
    .evaluateAll((cells) => cells.map((cell) => cell.firstChild.textContent));
  assert.deepEqual(heads, ["Permission", "viewer", "member", "admin", "owner", "Owners", "Anyone"]);
  const held = await row
    .locator("td > *")
    .evaluateAll((cells) => cells.map((cell) => cell.ariaLabel ?? cell.textContent));
  assert.deepEqual(held, ["no", "their own", "yes", "yes", "no", "no"]);

  await page.getByRole("link", { name: "Routes" }).click();
  await page.getByLabel("Filter routes").fill("/d/");
  await shows(page, "#route-count", /^1 of \d+ routes/);
  await shows(page, "#route-table tr", /document\/\{id\}.*read.*routes\.yaml:\d+/);
  await page.getByRole("button", { name: "Try GET /d/{id}" }).click();
  await page.locator("[name=request]:focus").waitFor();
  await page.keyboard.type("plan");
  assert.equal(await page.locator("[name=request]").inputValue(), "GET /d/plan");
});

inTab("a route's further keys are shown, and it is tried with a body", async (page) => {
  await signIn(page, "#routes");
  await page.getByLabel("Filter routes").fill("also");
  await shows(page, "#route-count", /^1 of \d+ routes/);
  await shows(page, "#route-table .chip", "also write on document/{body.id}");
  await page.getByRole("button", { name: "Try POST /print" }).click();
  await page.locator("[name=user]").fill("vera");
  await page.getByText("Host, headers and body").click();
  for (const [id, verdict] of Object.entries({ draft: "Allowed", plan: "PERMISSION_DENIED" })) {
    await page.getByLabel("Body, as JSON").fill(JSON.stringify({ id }));
    await page.getByRole("button", { name: "Explain" }).click();
    await shows(page, "#answer .verdict", verdict);
  }
  await shows(page, "#answer .step.route", "write on document/plan");
});

inTab("it follows the system's theme until told otherwise, and fits a phone", async (page) => {
  await signIn(page, "#refusals");
  const isDark = () =>
    page.evaluate(() => getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128);
  assert.equal(await isDark(), false);
  await page.emulateMedia({ colorScheme: "dark" });
  assert.equal(await isDark(), true);
  await page.getByLabel("Switch between light and dark").click();
  assert.equal(await isDark(), false);

  await page.setViewportSize({ width: 380, height: 700 });
  await page.locator("#refusal .story").waitFor();
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 380);
});
