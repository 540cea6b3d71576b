const assert = require("node:assert/strict");
const { api, confirm, follow, given, inspect, press, scenario, shows, tabTo } = require("./harness.cjs");

const grants = async (id) => (await api("GET", ["resources", "document", id])).grants ?? {};
const terms = ({ granted_at, granted_by, ...rest }) => rest;

async function share(page, who, level) {
  await page.getByLabel("Email address or team").fill(who);
  if (level) await page.getByLabel("Level").selectOption(level);
  await press(page, "Share");
}

scenario(
  "one user shares a document by email, another then reads it, until it is taken back",
  async (open) => {
    const bo = await open("bo", "/d/roadmap");
    await shows(bo, "h1", "You do not have access");
    await shows(bo, ".user", "bo");
    await inspect(bo, "refusal");

    const mia = await open("mia", "/.doorward/share/document/roadmap");
    await mia.getByLabel("Ends").selectOption("date");
    await mia.getByLabel("Last day").fill("2099-03-04");
    await mia.getByLabel("Email address or team").fill("bo@example.com");
    await inspect(mia, "share-adding");
    await share(mia, "bo@example.com", "comment");
    await shows(mia, ".row", /bo@example.com.*Must sign in by.*invited/);
    await press(mia, "Change: bo@example.com");
    await mia.locator("dialog").getByLabel("write").check();
    await confirm(mia, "Save", "The access of bo@example.com is saved");

    assert.equal((await bo.reload()).status(), 200);
    assert.deepEqual(terms((await grants("roadmap"))["user:bo"]), {
      allow: ["comment", "write"],
      expires_at: "2099-03-04T14:59:59Z",
      shared_with: "bo@example.com",
    });

    await mia.reload();
    await shows(mia, "section:has-text('and why') .row", /bo.*Shared until 4 Mar 2099.*write/);
    await share(mia, "Bo@example.com", "read");
    await shows(mia, ".problem", "It is already shared");
    await press(mia, "Remove: bo@example.com");
    await confirm(mia, "Remove", "No longer shared");
    assert.equal((await bo.reload()).status(), 403);
  },
);

scenario("an administrator sees why each person has access", async (open) => {
  const page = await open("adam", "/.doorward/share/document/roadmap");
  const why = "section:has-text('and why') .row";
  await shows(page, why, /vera.*Shared on folder\/plans/);
  await shows(page, why, /max.*Shared through the team design.*comment/);
  await shows(page, why, /olga.*Role owner.*admin/);
  await inspect(page, "share");
  await follow(page, "folder/plans");
  await shows(page, "h1", "Share “plans”");
});

scenario("a team is added and removed, and the visibility changed, with the keyboard alone", async (open) => {
  const page = await open("mia", "/.doorward/share/document/memo");
  await shows(page, "h1", "memo");
  await tabTo(page, "[name=who]");
  await page.keyboard.type("design");
  await page.keyboard.press("Tab");
  await page.keyboard.type("w");
  await tabTo(page, "button.primary");
  await page.keyboard.press("Enter");
  await shows(page, "#toast", "Shared with the team design");
  assert.deepEqual((await grants("memo"))["team:design"].allow, ["write"]);

  await tabTo(page, "[aria-label='Remove: design']");
  await page.keyboard.press("Enter");
  await shows(page, "dialog button:focus", "Cancel");
  await page.keyboard.press("Escape");
  await page.locator("[aria-label='Remove: design']:focus").waitFor();
  assert.ok("team:design" in (await grants("memo")));
  for (const key of ["Enter", "Tab", "Enter"]) await page.keyboard.press(key);
  await shows(page, "#toast", "No longer shared");
  assert.deepEqual(await grants("memo"), {});

  await tabTo(page, "[aria-label='Change: general access']");
  for (const key of ["Enter", "ArrowDown", "ArrowDown"]) await page.keyboard.press(key);
  await inspect(page, "share-visibility");
  await page.keyboard.press("Enter");
  await shows(page, ".row", /Anyone.*It is public.*read/);
  await page.locator("[aria-label='Change: general access']:focus").waitFor();
  assert.equal((await api("GET", ["resources", "document", "memo"])).visibility, "public");
});

scenario("no edit overwrites another's, or lifts or shortens a block", async (open) => {
  const page = await open("mia", "/.doorward/share/document/budget");
  await shows(page, ".row", /bo.*ended/);
  const before = await grants("budget");
  await share(page, "user:vera");
  await shows(page, "form .problem", "It is already shared with vera");
  await inspect(page, "share-error");
  await share(page, "desing");
  await shows(page, "form .problem", "“desing” is no email address or known team");
  assert.deepEqual(await grants("budget"), before);

  await press(page, "Change: max");
  await api("PUT", ["resources", "document", "budget", "grants", "user:max"], { allow: ["read"] });
  await page.locator("dialog").getByLabel("write").check();
  await press(page, "Save");
  await shows(page, "dialog .problem", "Someone changed this");
  await inspect(page, "share-conflict");
  await press(page, "Show the current version");
  await shows(page, "section:has-text('Shared with') .row", /max.*read/);

  // The other write comes between the page's last read and its own write.
  await press(page, "Remove: max");
  await page.route("**/resources/document/budget", async (route) => {
    if (route.request().method() === "PATCH") {
      await api("PUT", ["resources", "document", "budget", "grants", "user:max"], { allow: ["share"] });
    }
    await route.continue();
  });
  await press(page.locator("dialog"), "Remove");
  await press(page, "Show the current version");
  await page.unrouteAll({ behavior: "wait" });
  await shows(page, "section:has-text('Shared with') .row", /max.*share/);

  // Mia does not hold `export`, and must not drop it unseen.
  await press(page, "Change: olga");
  await page.locator("dialog").getByLabel("comment").check();
  const [patch] = await Promise.all([
    page.waitForRequest((it) => it.method() === "PATCH"),
    press(page, "Save"),
  ]);
  assert.deepEqual(patch.postDataJSON().grants["user:olga"].allow, ["comment", "export"]);
  await shows(page, "dialog .problem", "This goes beyond your own access");
  await press(page, "Cancel");

  await press(page, "Change: vera");
  await page.locator("dialog").getByLabel("Ends").selectOption("1");
  await confirm(page, "Save", "The access of vera is saved");
  assert.equal((await grants("budget"))["user:vera"].deny_expires_at, "2100-01-01T00:00:00Z");
  await press(page, "Remove: vera");
  await confirm(page, "Remove", "No longer shared with vera");
  assert.deepEqual(terms((await grants("budget"))["user:vera"]), {
    deny: ["write"],
    deny_expires_at: "2100-01-01T00:00:00Z",
  });
  await press(page, "Unblock: vera");
  await confirm(page, "Unblock", "is lifted");
  assert.equal((await grants("budget"))["user:vera"], undefined);
});

scenario("someone who may only share is offered what they hold, and sees nobody else", async (open) => {
  const page = await open("max", "/.doorward/share/document/notes");
  await shows(page, ".card", "Only those who administer this document");
  assert.deepEqual(await page.locator("[name=level] option").allTextContents(), [
    "read",
    "comment",
    "write",
    "share",
  ]);
  await share(page, "user:vera", "write");
  await shows(page, "#toast", "Shared with vera");
  assert.equal(await page.locator(".row").count(), 1);
  await inspect(page, "share-without-admin");
  await share(page, "user:vera", "comment");
  await press(page, "Replace");
  await shows(page, ".row", "comment");
  assert.deepEqual((await grants("notes"))["user:vera"].allow, ["comment"]);
  await press(page, "Remove: vera");
  await confirm(page, "Remove", "No longer shared");
  assert.deepEqual(await grants("notes"), {});

  const logo = ["resources", "sketch", "logo"];
  await api("PUT", [...logo, "grants", "user:vera"], { allow: ["read"], granted_by: "max" });
  await page.goto(`${given.url}/.doorward/share/sketch/logo`);
  await shows(page, ".card", "the type sketch has no action “admin”");
  await press(page, "Withdraw…");
  await page.getByLabel("Shared with").fill("user:vera");
  await confirm(page, "Withdraw", "is withdrawn");
  assert.equal((await api("GET", logo)).grants, undefined);

  const texts = [];
  for (const id of ["roadmap", "no-such-id"]) {
    await page.goto(`${given.url}/.doorward/share/document/${id}`);
    await shows(page, "h1", "You cannot share");
    texts.push((await page.locator("main").innerText()).replace(id, "ID"));
  }
  assert.equal(texts[0], texts[1]);
  await inspect(page, "share-refused");
});
