const assert = require("node:assert/strict");
const { api, confirm, follow, given, inspect, press, scenario, shows, tabTo } = require("./harness.cjs");

const member = (workspace, user) => api("GET", ["workspaces", workspace, "members", `user:${user}`]);

scenario(
  "a user is invited, accepts, gets another role and is suspended, all on the record",
  async (open) => {
    const nina = await open("nina", "/.doorward/admin");
    await shows(nina, ".none", "You are not in any workspace yet");
    await shows(nina, ".id", "nina");
    await press(nina, "Decline: initech");
    await confirm(nina, "Decline", "The invitation is declined");
    assert.equal(await member("initech", "nina"), null);
    const adam = await open("adam", "/.doorward/admin");
    await follow(adam, "Manage: globex");
    await press(adam, "Invite");
    await adam.getByLabel("User id").fill("mia");
    await press(adam.locator("dialog"), "Invite");
    await shows(adam, "dialog .problem", "Choose at least one role");
    await adam.getByLabel("viewer", { exact: true }).check();
    await press(adam.locator("dialog"), "Invite");
    await shows(adam, "dialog .problem", "The list has mia already");
    assert.ok(await adam.getByLabel("owner", { exact: true }).isDisabled());
    await inspect(adam, "admin-invite");
    await adam.getByLabel("User id").fill("nina");
    await confirm(adam, "Invite", "Invited nina");
    await inspect(adam, "admin-members");

    await nina.goto(`${given.url}/w/globex`);
    await shows(nina, "h1", "You are not a member");
    await inspect(nina, "refusal-invited");
    await follow(nina, "Your invitations");
    await shows(nina, ".row", /globex.*viewer/);
    await inspect(nina, "admin-invitation");
    await press(nina, "Accept: globex");
    await shows(nina, "#toast", "You have joined globex");
    assert.equal((await nina.goto(`${given.url}/w/globex`)).status(), 200);

    // The page still shows her as invited, and must not write that back.
    await press(adam, "Roles: nina");
    await press(adam, "Save");
    await press(adam, "Show the current version");
    await adam.locator("[aria-label='Suspend: nina']").waitFor();
    await tabTo(adam, "[aria-label='Roles: nina']");
    for (const key of ["Enter", "Space", "Tab", "Space", "Enter"]) await adam.keyboard.press(key);
    await shows(adam, "#toast", "The roles of nina are saved");
    assert.deepEqual(await member("globex", "nina"), { roles: ["editor"], status: "active" });

    await press(adam, "Suspend: nina");
    await inspect(adam, "admin-suspend");
    await confirm(adam, "Suspend", "Suspended nina");
    assert.equal((await nina.reload()).status(), 403);
    await press(adam, "Reinstate: sue");
    await confirm(adam, "Reinstate", "Reinstated sue");
    assert.deepEqual(await member("globex", "sue"), { roles: ["editor"], status: "active" });
    await press(adam, "Remove: vera");
    await confirm(adam, "Remove", "Removed vera");
    assert.equal(await member("globex", "vera"), null);
    await press(adam, "Suspend: olga");
    await press(adam.locator("dialog"), "Suspend");
    await shows(adam, "dialog .problem", "This goes beyond your own access");
    await press(adam, "Cancel");

    await follow(adam, "Audit trail");
    await adam.locator("summary", { hasText: "Changed a member" }).click();
    await shows(adam, "details[open] dd", "viewer → editor");
    assert.deepEqual(await adam.locator(".entry .title").allTextContents(), [
      "Tried to change a memberrefused",
      "Removed a member",
      "Reinstated a member",
      "Suspended a member",
      "Changed a member",
      "Accepted an invitation",
      "Invited a member",
      "Tried to change a memberrefused",
    ]);
    await inspect(adam, "admin-audit");
    await adam.getByLabel("Who").fill("nina");
    await press(adam, "Filter");
    await shows(adam, ".entry:only-child", "Accepted an invitation");
  },
);

scenario("an administrator edits teams, roles, and the SSO and IP rules", async (open) => {
  const page = await open("adam", "/.doorward/admin");
  const stored = () => api("GET", ["workspaces", "initech"]);
  await follow(page, "Manage: initech");
  await follow(page, "Teams");
  await shows(page, ".none", "no teams yet");
  await press(page, "New team");
  await page.getByLabel("Name").fill("web ops");
  await confirm(page, "Create", "The team is created");
  await page.getByLabel("Add a member").fill("mia");
  await press(page, "Add");
  await press(page, "Role: mia");
  await page.getByRole("radio", { name: "manager" }).check();
  await confirm(page, "Save", "The role of mia is saved");
  assert.deepEqual((await stored()).teams, { "web ops": { members: { "user:mia": "manager" } } });
  await inspect(page, "admin-team");
  await press(page, "Remove: mia");
  await confirm(page, "Remove", "Removed mia");
  await press(page, "Delete team");
  await confirm(page, "Delete", "Deleted the team web ops");
  assert.equal((await stored()).teams, undefined);

  await api("PUT", ["workspaces", "initech", "roles", "archivist"], { allow: ["folder:*"] });
  await follow(page, "Roles");
  await press(page, "New role");
  await page.getByLabel("Name").fill("reviewer");
  await page.getByLabel("viewer", { exact: true }).check();
  await page.getByLabel("document:comment").selectOption("all");
  await page.getByLabel("document:share").selectOption("own");
  await inspect(page, "admin-role");
  await confirm(page, "Create", "The role is saved");
  await shows(page, ".row", "reviewerExtends viewer. On document: comment. On their own document: share.");
  await inspect(page, "admin-roles");
  await press(page, "Edit: archivist");
  await page.getByLabel("Sees private items").check();
  await press(page, "Save");
  await shows(page, ".row", /archivist.*Sees private/);
  assert.deepEqual((await stored()).roles, {
    archivist: { allow: ["folder:*"], sees_private: true },
    reviewer: { extends: ["viewer"], allow: ["document:comment"], allow_own: ["document:share"] },
  });
  await press(page, "Delete: archivist");
  await confirm(page, "Delete", "Deleted the role archivist");

  await follow(page, "Security");
  await page.getByLabel("Allowed IP addresses").fill("127.0.0.1\n203.0.113.7/24");
  await press(page, "Save");
  await shows(page, "form .problem", "write 203.0.113.0/24 for the range");
  await inspect(page, "admin-security");
  await page.getByLabel("Allowed IP addresses").fill("127.0.0.1\n203.0.113.0/24");
  await press(page, "Save");
  await shows(page, "#toast", "The rules are saved");
  assert.deepEqual((await stored()).ip_whitelist, ["127.0.0.1", "203.0.113.0/24"]);
  await page.getByLabel("Require single sign-on").check();
  await press(page, "Save");
  await shows(page, "dialog", "Lock yourself out?");
  assert.equal((await stored()).sso_required, undefined);
  await confirm(page, "Save anyway", "The rules are saved");
  await shows(page, ".problem", "This workspace requires single sign-on");
  assert.equal((await stored()).sso_required, true);
});

scenario("a plain member sees no admin parts", async (open) => {
  const page = await open("mia", "/.doorward/admin");
  await shows(page, ".row", /acme.*editor/);
  await shows(page, ".row", /bank.*Sign in with SSO/);
  assert.equal(await page.getByRole("link", { name: "Manage" }).count(), 0);
  await inspect(page, "admin-workspaces");
  await page.goto(`${given.url}/.doorward/admin#acme/members`);
  await shows(page, ".heading", "You do not administer");
  assert.equal(await page.locator("main :is(nav, .card, button)").count(), 0);
});

scenario("a long list is paged and filtered, and keeps its place through an edit", async (open) => {
  const users = Array.from({ length: 120 }, (_, number) => [`user:u${1000 + number}`, "viewer"]);
  await api("PUT", ["workspaces", "large"], {
    members: { ...Object.fromEntries(users), "user:lea": "owner" },
  });
  const page = await open("lea", "/.doorward/admin");
  await follow(page, "Manage: large");
  await press(page, "Show more");
  await shows(page, ".row:focus", "u1049");
  await press(page, "Suspend: u1070");
  await confirm(page, "Suspend", "Suspended u1070");
  assert.equal(await page.locator(".row").count(), 100);
  await page.getByRole("searchbox").pressSequentially("U1119");
  await shows(page, ".row:only-child", "u1119");
  assert.ok(await page.getByText("Show more").isHidden());
});
