// What people do in a browser, through each proxy. browser.rs starts the gateways and the proxies, and passes their
// addresses as JSON.

const assert = require("node:assert/strict");
const http = require("node:http");
const net = require("node:net");
const { pipeline } = require("node:stream");
const { text } = require("node:stream/consumers");
const { after, before, test } = require("node:test");
const { setTimeout: sleep } = require("node:timers/promises");
const tls = require("node:tls");
const { chromium } = require("playwright-core");
const { startApp } = require("./app.cjs");
const { TestProvider } = require("./provider.cjs");

const given = JSON.parse(process.argv[2]);
// The last two save the time for starting processes and for drawing.
const FLAGS = "gpu quic background-networking component-update sync site-isolation-trials software-rasterizer"
  .split(" ")
  .map((name) => `--disable-${name}`);
const PATIENCE = 60_000;

const provider = new TestProvider(given.providerPort, [...given.origins, ...given.secureOrigins, given.pages]);
let app, balancer, browser, context, page, secondPage;

before(async () => {
  app = await startApp(given.appPort);
  // Ends TLS before each proxy, as a load balancer does.
  balancer = tls.createServer(given.tls, (socket) => {
    const origin = given.origins[given.secureOrigins.findIndex((it) => new URL(it).hostname === socket.servername)];
    pipeline(socket, net.connect(new URL(origin).port, "127.0.0.1"), socket, () => {});
  });
  balancer.listen(new URL(given.secureOrigins[0]).port, "127.0.0.1");
  browser = await chromium.launch({ executablePath: given.chromium, args: [...FLAGS, "--no-first-run"] });
  context = await browser.newContext({ ignoreHTTPSErrors: true, viewport: { width: 320, height: 200 } });
  context.setDefaultTimeout(PATIENCE);
  [page, secondPage] = [await context.newPage(), await context.newPage()];
  for (const origin of given.origins) await untilOk(`${origin}/healthz`);
});

after(async () => {
  await browser?.close();
  provider.stop();
  balancer.close();
  app.server.close().closeAllConnections();
});

async function eventually(what, holds) {
  for (const end = Date.now() + PATIENCE; !(await holds()); await sleep(20)) {
    assert.ok(Date.now() < end, `gave up waiting until ${what}`);
  }
}

const untilOk = (url) => eventually(`${url} answers`, async () => (await call(url).catch(() => ({}))).status === 200);

/** A request from outside the browser. With `port`, it goes to another server than its URL names. */
function call(url, { port, method, headers, cookieLines = [], body } = {}) {
  const { host, port: ownPort, pathname, search } = new URL(url);
  const options = { host: "127.0.0.1", port: port ?? ownPort, path: pathname + search, method, agent: false };
  return new Promise((resolve, reject) => {
    const answered = async (it) => resolve({ status: it.statusCode, headers: it.headers, text: await text(it) });
    const lines = [...Object.entries({ host, ...headers }), ...cookieLines.map((line) => ["cookie", line])];
    http.request({ ...options, headers: lines.flat() }, answered).on("error", reject).end(body);
  });
}

const outcome = ({ status, headers }) => headers["x-auth-error"] ?? status;
const heading = (tab = page) => tab.evaluate(() => document.querySelector("h1")?.textContent);
const pageText = () => page.evaluate(() => document.body.innerText);
/** Without the mark of a finished login, which lasts only seconds. */
const lastingCookies = async (url) => (await context.cookies(url)).filter(({ name }) => !name.endsWith("-login-done"));
const cookieHeader = async (origin) => ({
  cookie: (await context.cookies(origin)).map(({ name, value }) => `${name}=${value}`).join("; "),
});

/** Runs `script` in the tab, and returns the last answer of the navigation that it starts. */
async function navigate(tab, script, argument) {
  const [response] = await Promise.all([tab.waitForNavigation(), tab.evaluate(script, argument)]);
  return response;
}

function click(name) {
  const script = (name) => [...document.querySelectorAll("a, button")].find((it) => it.innerText === name).click();
  return navigate(page, script, name);
}

function enterName(user, tab = page) {
  const script = (user) => {
    document.forms[0].user.value = user;
    document.forms[0].submit();
  };
  return navigate(tab, script, user);
}

async function signIn(url, user) {
  await page.goto(url);
  assert.equal(await heading(), "Provider");
  return enterName(user);
}

/** Posts a form from the open page. */
function post(action) {
  const script = (action) => {
    document.body.innerHTML = `<form method="post"><input name="text" value="a b"></form>`;
    Object.assign(document.forms[0], { action }).submit();
  };
  return navigate(page, script, action);
}

/** The first message, or `refused`. */
const openSocket = (url) =>
  page.evaluate(
    (url) =>
      new Promise((resolve) => {
        const socket = new WebSocket(url);
        socket.onmessage = ({ data }) => (resolve(data), socket.close());
        socket.onerror = () => resolve("refused");
      }),
    url.replace("http", "ws"),
  );

async function assertRefusalPage(response, status, code) {
  assert.deepEqual([response.status(), await response.headerValue("x-auth-error")], [status, code]);
  const shown = await pageText();
  assert.ok(shown.includes(code) && shown.includes(await response.headerValue("x-request-id")), shown);
  return shown;
}

/** A browser does not tell a script why a handshake failed. */
async function countRefusals(code) {
  const lines = (await call(`http://127.0.0.1:${given.opsPorts[0]}/metrics`)).text.split("\n");
  const counted = lines.filter((line) => line.startsWith("doorward_decisions_total") && line.includes(`"${code}"`));
  return counted.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

/** Waits until the session is refused through its proxy and by the second gateway. */
async function assertEnded(origin, headers) {
  assert.equal(outcome(await call(`${origin}/`, { headers })), "TOKEN_MISSING");
  const atSecond = () => call(`${origin}/`, { headers, port: given.secondPort });
  await eventually("the second gateway refuses", async () => outcome(await atSecond()) === "TOKEN_MISSING");
}

/** Runs `steps` for each proxy, in a browser without cookies. The app must get none of the gateway's. */
function throughEachProxy(name, steps) {
  for (const origin of given.origins) {
    test(`${origin.split(".")[1]}: ${name}`, async () => {
      await context.clearCookies();
      Object.assign(provider, { errors: [], refreshes: 0, tokenLifetime: 3600 });
      if (!provider.server.listening) await provider.start();
      app.received.length = 0;
      await steps(origin);
      for (const { url, headers } of app.received) assert.doesNotMatch(JSON.stringify(headers), /doorward[=-]/, url);
      assert.deepEqual(provider.errors, []);
    });
  }
}

async function assertProviderIsDown(response) {
  assert.deepEqual([response.status(), await heading()], [502, "Signing in did not work"]);
  assert.match(await pageText(), /the identity provider cannot be used now/);
}

test("a provider that has never been up leads to a page", async () => {
  for (const origin of given.origins) await assertProviderIsDown(await page.goto(`${origin}/d/plan`));
});

test("the gateways find the provider once it is up", async () => {
  await provider.start();
  for (const port of given.opsPorts) await untilOk(`http://127.0.0.1:${port}/readyz`);
  await eventually("signing in starts", async () => (await call(`${given.origins[0]}/.doorward/login`)).status === 302);
});

throughEachProxy("two tabs sign in at once, each from its own deep link", async (origin) => {
  const targets = ["/d/plan?q=a%26b+c&next=%2F%2Fx&%C3%AB=$host", `/d/plan?long=${"x".repeat(3000)}`];
  await page.goto(origin + targets[0]);
  await secondPage.goto(origin + targets[1]);
  await enterName("ada");
  await enterName("ada", secondPage);
  assert.deepEqual([page.url(), secondPage.url()], targets.map((target) => origin + target));
  assert.deepEqual([await heading(), await heading(secondPage)], ["GET by ada", "GET by ada"]);
  assert.deepEqual(
    app.received.map(({ url, headers }) => [url, headers["x-auth-email"], headers.cookie]),
    targets.map((target) => [target, "ada@example.com", undefined]),
  );
  const cookies = (await lastingCookies(origin)).map(({ name, httpOnly, sameSite }) => [name, httpOnly, sameSite]);
  assert.deepEqual(cookies, [["doorward", true, "Lax"]]);

  // The app's own cookies arrive, on a public route too.
  await page.evaluate(() => ((document.cookie = "name=Zoë; path=/"), (document.cookie = "doorward_app=1; path=/")));
  for (const path of ["/d/plan", "/healthz"]) {
    await page.evaluate((path) => fetch(path).then((it) => it.text()), path);
    assert.equal(Buffer.from(app.received.at(-1).headers.cookie, "latin1").toString(), "name=Zoë; doorward_app=1");
  }
  // Over HTTP/2 a browser sends each cookie on a line of its own.
  const lines = ["a=1", (await cookieHeader(origin)).cookie.match(/doorward=[^;]*/)[0], "b=2"];
  assert.equal(outcome(await call(`${origin}/d/plan`, { cookieLines: lines })), 200);
  assert.equal(app.received.at(-1).headers.cookie, "a=1; b=2");

  const me = await page.evaluate(async () => (await fetch("/.doorward/me")).json());
  assert.deepEqual([me.id, me.ip], ["ada", "127.0.0.1"]);
  const posing = { cookie: lines[1], "x-forwarded-for": "203.0.113.9" };
  assert.equal(JSON.parse((await call(`${origin}/.doorward/me`, { headers: posing })).text).ip, "127.0.0.1");
});

throughEachProxy("over HTTPS the cookie is bound to its host", async (origin) => {
  const plan = `${given.secureOrigins[given.origins.indexOf(origin)]}/d/plan`;
  await signIn(plan, "ada");
  assert.deepEqual([page.url(), await heading(), await openSocket(plan)], [plan, "GET by ada", "hello ada"]);
  assert.deepEqual((await lastingCookies(plan)).map(({ name }) => name), ["__Host-doorward"]);
});

throughEachProxy("a script without a session gets the plain 401", async (origin) => {
  await page.goto(`${origin}/healthz`);
  for (const path of ["/d/plan", "/.doorward/me"]) {
    const answer = await page.evaluate(async (path) => {
      const response = await fetch(path, { headers: { accept: "text/html" } });
      return [response.status, response.headers.get("content-type"), (await response.json()).code];
    }, path);
    assert.deepEqual(answer, [401, "application/problem+json", "TOKEN_MISSING"]);
  }
});

throughEachProxy("a refusal is a page, from which one can sign out", async (origin) => {
  const refused = await signIn(`${origin}/d/plan?long=${"%27".repeat(600)}`, "bo");
  assert.match(await assertRefusalPage(refused, 403, "PERMISSION_DENIED"), /Signed in as bo@example.com/);
  await assertRefusalPage(await page.goto(`${origin}/hidden/plan`), 404, "NOT_FOUND");
  assert.deepEqual(app.received, []);

  const session = await cookieHeader(origin);
  assert.equal(outcome(await call(`${origin}/`, { headers: session, port: given.secondPort })), 200);
  await click("Sign out");
  assert.equal(await heading(), "You are signed out");
  assert.deepEqual(await lastingCookies(origin), []);
  await assertEnded(origin, session);
});

throughEachProxy("only the app's own pages post forms and open WebSockets", async (origin) => {
  const plan = `${origin}/d/plan`;
  await signIn(plan, "ada");
  assert.equal(await openSocket(plan), "hello ada");
  await post(plan);
  assert.deepEqual([await heading(), app.received.at(-1).body], ["POST by ada", "text=a+b"]);

  // The browser sends its cookie from another host of the same site.
  const sibling = Object.assign(new URL(origin.replace("app.", "blog.")), { port: given.appPort }).href;
  await page.goto(sibling);
  const before = await countRefusals("CROSS_SITE_REQUEST");
  assert.equal(await openSocket(plan), "refused");
  assert.equal(await countRefusals("CROSS_SITE_REQUEST"), before + 1);
  await assertRefusalPage(await post(plan), 403, "CROSS_SITE_REQUEST");
  await page.goto(sibling);
  await assertRefusalPage(await post(`${origin}/.doorward/logout`), 403, "CROSS_SITE_REQUEST");
  // From any other site it sends none.
  await page.goto(`http://localhost:${given.appPort}`);
  await assertRefusalPage(await post(plan), 401, "TOKEN_MISSING");

  const methods = app.received.filter(({ url }) => url === "/d/plan").map(({ method }) => method);
  assert.deepEqual(methods, ["GET", "WebSocket", "POST"]);
});

throughEachProxy("50 requests at two gateways use each refresh token once", async (origin) => {
  provider.tokenLifetime = 1;
  await signIn(`${origin}/d/plan`, "ada");
  const headers = await cookieHeader(origin);
  // The access token ends meanwhile.
  await sleep(1100);
  Object.assign(provider, { refreshes: 0, tokenLifetime: 3600 });
  const ports = Array.from({ length: 50 }, (_, number) => (number % 2 ? given.secondPort : undefined));
  const answers = await Promise.all(ports.map((port) => call(`${origin}/d/plan`, { headers, port })));
  assert.deepEqual(answers.map(outcome), Array(50).fill(200));
  assert.equal(provider.refreshes, 1);
});

throughEachProxy("signing out at the provider ends the session", async (origin) => {
  await signIn(`${origin}/`, "ada");
  const session = await cookieHeader(origin);
  assert.equal(outcome(await call(`${origin}/`, { headers: session, port: given.secondPort })), 200);
  await page.goto(`${provider.url}/session/end`);
  await click("Leave");
  const form = { "content-type": "application/x-www-form-urlencoded" };
  const logout = { method: "POST", headers: form, body: provider.logoutForm };
  assert.equal(outcome(await call(`${origin}/.doorward/backchannel-logout`, logout)), 200);
  await assertEnded(origin, session);
  await page.goto(`${origin}/`);
  assert.equal(await heading(), "Provider");
});

throughEachProxy("a provider that goes down leads to a page, and to no loop", async (origin) => {
  provider.beforeCallback = (socket) => provider.stop(socket);
  await assertProviderIsDown(await signIn(`${origin}/d/plan?a=1`, "ada"));
  assert.deepEqual(app.received, []);
  await provider.start();
  await click("Try again");
  assert.deepEqual([page.url(), await heading()], [`${origin}/d/plan?a=1`, "GET by ada"]);
});

// There is one `pages_url`, so the calls name its host at each proxy.
test("the pages and their API are served through each proxy", async () => {
  await context.clearCookies();
  await signIn(`${given.pages}/.doorward/login?return_to=/.doorward/me`, "ada");
  const headers = {
    ...(await cookieHeader(given.pages)),
    "content-type": "application/json",
    "sec-fetch-site": "same-origin",
    "x-forwarded-for": "203.0.113.9",
  };
  for (const origin of given.origins) {
    const { port } = new URL(origin);
    const send = (method, path, body) => call(`${given.pages}/.doorward/${path}`, { port, method, headers, body });
    assert.match((await send("GET", "admin")).headers["content-type"], /^text\/html/, origin);
    const grant = "api/v1/resources/document/a%2Fb/grants/user:bo";
    assert.equal(outcome(await send("PUT", grant, '{"allow": ["read"]}')), 201, origin);
    assert.equal(outcome(await send("DELETE", grant)), 204, origin);
    assert.equal(outcome(await send("GET", "api/v1/resources/document/far")), "IP_NOT_WHITELISTED", origin);
  }
});
