// The view of recent refusals, each of which can be replayed.

import { explain, fetchRefusals } from "./api.js";
import { button, chip, el, fill, find, latest, message } from "./dom.js";
import { drawStory } from "./story.js";
import { edit } from "./trial.js";

/** @import { Policy, Refusal, Route, Trial } from "./api.js" */

const filter = find("#refusal-filter", HTMLInputElement);
const list = find("#refusal-list", HTMLElement);
const detail = latest(find("#refusal", HTMLElement));

/** @type {Refusal[]} */
let refusals = [];
/** @type {Route[]} */
let routes = [];

/**
 * @param {Policy} policy
 * @param {string} id A request id to look up.
 */
export async function showRefusals(policy, id) {
  routes = policy.routes;
  filter.value = id;
  refusals = await fetchRefusals();
  drawList();
}

function drawList() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const shown = refusals.filter(({ request_id, user, method, path, code, workspace, client }) => {
    const known = [request_id, user, method, path, code, workspace, client].join(" ").toLowerCase();
    return words.every((word) => known.includes(word));
  });
  find("#refusal-count", HTMLElement).textContent =
    `${shown.length} of ${refusals.length} that this gateway remembers, newest first`;
  fill(list, ...shown.map(drawItem));
  list.querySelector("button")?.click();
  if (!shown.length) {
    const why =
      "A gateway remembers only its own latest refusals, until it restarts. The decision log has the rest.";
    detail(async () => [el("div", "empty", el("h2", "", "No refusal found"), why)]);
  }
}

/** @param {Refusal} refusal */
function drawItem(refusal) {
  const { time, code, outcome, method, path, user } = refusal;
  const item = button(
    "",
    () => open(item, refusal),
    el(
      "span",
      "",
      chip(outcome === "shadow" ? "lapsed" : "fail", code),
      " ",
      el("bdi", user ? "" : "muted", user ?? "unidentified"),
    ),
    el("time", { class: "hint", datetime: time }, new Date(time).toLocaleTimeString()),
    el("code", "", `${method} ${path}`),
  );
  return el("li", "", item);
}

/**
 * @param {HTMLElement} item
 * @param {Refusal} refusal
 */
function open(item, refusal) {
  // The list is one stop for the Tab key. The arrows move within it.
  for (const other of list.querySelectorAll("button")) {
    other.ariaCurrent = other === item ? "true" : null;
    other.tabIndex = other === item ? 0 : -1;
  }
  detail(async () => [
    drawRecord(refusal),
    ...(await replay(refusal).catch((error) => [el("p", "problem", message(error))])),
  ]);
}

/** @param {Refusal} refusal */
function drawRecord(refusal) {
  const { request_id, time, user, client, host, front, workspace, code, outcome, method, path } = refusal;
  const facts = {
    "request id": el("code", "", request_id),
    time: new Date(time).toLocaleString(),
    sender: `${user ?? "unidentified"}, from ${client ?? "an unknown address"}`,
    arrived: `${host ? `for ${host}, ` : ""}by ${front.replace("_", " ")}`,
    workspace,
  };
  const rows = Object.entries(facts).flatMap(([name, value]) =>
    value ? [el("dt", "", name), el("dd", "", value)] : [],
  );
  return el(
    "article",
    "card record",
    el("h2", "", el("code", "", `${method} ${path}`)),
    el(
      "p",
      "",
      chip("fail", code),
      " ",
      outcome === "shadow" && chip("lapsed", "let through by shadow mode"),
      " ",
      el("span", "", refusal.detail),
    ),
    el("dl", "lines", ...rows),
  );
}

/** @param {Refusal} refusal */
async function replay(refusal) {
  if (["bad_token", "keys_unavailable"].includes(refusal.reason)) {
    return [
      el(
        "p",
        "muted",
        "The token itself was refused, and tokens are not kept. To see more, try the request with that token.",
      ),
    ];
  }
  const trial = trialOf(refusal);
  const explanation = await explain(trial);
  const same = explanation.code === refusal.code && explanation.reason === refusal.reason;
  const title = `Replayed now: ${same ? "the same" : "another"} answer`;
  const caveat =
    "On today’s policy and facts, with a new token. The query, headers, body, scopes and other claims are not kept.";
  const heading = el("div", "", el("h2", "", title), el("p", "hint", caveat));
  return [
    el(
      "div",
      "heading",
      heading,
      button("", () => edit(trial), "Edit and try"),
    ),
    drawStory(explanation),
  ];
}

/**
 * @param {Refusal} refusal
 * @returns {Trial}
 */
function trialOf({
  user,
  token,
  client,
  front,
  method,
  host,
  path,
  route,
  reason,
  workspace,
  resource,
  action,
}) {
  // A request that was refused for another reason had the scopes of its route.
  const scopes = routes
    .filter((it) => it.match === route && reason !== "missing_scope")
    .flatMap((it) => it.scopes);
  const sender = { as: user ? { ...token, id: user, scopes } : undefined, ip: client ?? undefined };
  return front === "api" && resource && action
    ? { ...sender, workspace: workspace ?? undefined, resource, action }
    : { ...sender, request: `${method} ${path}`, host };
}

filter.addEventListener("input", drawList);
find("#refresh", HTMLElement).addEventListener("click", async () => {
  try {
    refusals = await fetchRefusals();
    drawList();
  } catch (error) {
    detail(() => Promise.reject(error));
  }
});
list.addEventListener("keydown", (event) => {
  const item = list.querySelector(":focus")?.parentElement;
  const moves = {
    ArrowDown: item?.nextElementSibling,
    ArrowUp: item?.previousElementSibling,
    Home: list.firstElementChild,
    End: list.lastElementChild,
  };
  const next = new Map(Object.entries(moves)).get(event.key)?.querySelector("button");
  if (!next) return;
  event.preventDefault();
  next.focus();
  next.click();
});
