const assert = require("node:assert/strict");
const { api, confirm, follow, given, inspect, press, scenario, shows, signIn } = require("./harness.cjs");

const MARKUP = "<img src=x>";
const WORKSPACE = "<img src=x>/?#%";

scenario("markup and slashes in every name stay text", async (open) => {
  const page = await open(MARKUP, `/.doorward/share/document/${encodeURIComponent("<b>a/b?c#d%")}`);
  const showsText = async (selector, text) => {
    await shows(page, selector, text);
    assert.equal(await page.locator("b, img[src=x]").count(), 0);
  };
  await showsText("h1", "Share “<b>a/b?c#d%”");
  await showsText("#me", MARKUP);
  await page.getByLabel("Email address or team").fill("<b>@<b>");
  await press(page, "Share");
  await showsText(".problem", "email");
  await press(page, "Remove: <b>team");
  await showsText("dialog h2", "<b>team");
  await confirm(page, "Remove", "No longer shared with the team <b>team");
  await follow(page, "folder/<b>in/side");
  await showsText("h1", "Share “<b>in/side”");
  await page.goto(`${given.url}/.doorward/share/folder/%3Cb%3Ein/side`);
  await showsText("h1", "Share “<b>in/side”");

  await follow(page, "Doorward");
  await follow(page, `Manage: ${WORKSPACE}`);
  await press(page, `Roles: ${MARKUP}`);
  await showsText("dialog label", "<b>role");
  await press(page, "Cancel");
  await follow(page, "Roles");
  await showsText(".row .title", "<b>role");
  await follow(page, "Audit trail");
  await page.locator("summary").last().click();
  await showsText("details[open] dd", "<b>team");
  await follow(page, "Teams");
  await follow(page, "<b>team");
  await showsText(".row", MARKUP);

  // `teams/../members` would be the workspace's own members.
  await follow(page, "Teams");
  await follow(page, "..");
  await showsText(".problem", "A browser cannot address the name “..”");

  await page.goto(`${given.url}/d/roadmap`);
  await showsText(".user", MARKUP);
});

scenario("an ended session leads back to where the user was, and signing out ends it", async (open) => {
  const page = await open("olga", "/.doorward/admin");
  await follow(page, "Manage: acme");
  await follow(page, "Teams");
  await press(page, "New team");
  await page.getByLabel("Name").fill("late");
  await page.context().clearCookies();
  await press(page, "Create");
  await shows(page, "dialog .problem", "Your session has ended");
  await inspect(page, "session-ended");
  await follow(page, "Sign in again");
  await signIn(page, "olga");
  await shows(page, "h2", "Teams");
  assert.equal(await api("GET", ["workspaces", "acme", "teams", "late"]), null);

  await page.goto(`${given.url}/.doorward/logout`);
  await shows(page, "h1", "Sign out?");
  await inspect(page, "sign-out");
  await page.goBack();
  await press(page, "Sign out");
  await shows(page, "h1", "You are signed out");
  await inspect(page, "signed-out");
  assert.equal((await page.request.get(`${given.url}/.doorward/me`)).status(), 401);
});

scenario("a refusal says what to do next, and no more than the JSON says", async (open) => {
  const page = await open("mia", "/w/bank");
  await shows(page, "h1", "requires single sign-on");
  await inspect(page, "refusal-sso");

  const seen = async (path, status) => {
    const response = await page.goto(given.url + path);
    assert.equal(response.status(), status);
    const text = await page.locator("main").innerText();
    assert.ok(text.includes(response.headers()["x-request-id"]));
    return text.replace(response.headers()["x-request-id"], "");
  };
  await api("PUT", ["resources", "document", "secret"], { workspace: "acme", visibility: "private" });
  assert.equal(await seen("/d/secret", 403), await seen("/d/no-such-id", 403));
  assert.equal(await seen("/hidden/secret", 404), await seen("/hidden/no-such-id", 404));
  await shows(page, "h1", "Page not found");
  await inspect(page, "not-found");

  await page.goto(`${given.url}/d/secret`);
  await follow(page, "Switch account");
  await signIn(page, "adam");
  assert.equal(page.url(), `${given.url}/d/secret`);
  assert.equal((await page.reload()).status(), 200);

  await page.goto(`${given.url}/.doorward/callback?code=x&state=y`);
  await shows(page, "h1", "Signing in did not work");
  await inspect(page, "login-failed");
});
