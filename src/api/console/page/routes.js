// The route table.

import { button, chip, el, fill, find } from "./dom.js";
import { startFrom } from "./trial.js";

/** @import { Policy, Route } from "./api.js" */

/** More rows than this make typing in the filter lag. */
const MAX_ROWS = 500;

/** @type {Record<string, [tone: string, text: string]>} */
const ACCESS = {
  public: ["lapsed", "public"],
  authenticated: ["accent", "any valid token"],
  member: ["accent", "any role"],
  deny: ["fail", "closed"],
};

const filter = find("#route-filter", HTMLInputElement);

/** @type {Route[]} */
let routes = [];

/** @param {Policy} policy */
export function showRoutes(policy) {
  routes = policy.routes;
  drawTable();
}

function drawTable() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const found = routes.filter(({ match, host, access, target, actions, scopes, keys = [] }) => {
    const known = [match, host, access, target, ...scopes, ...keys, ...actions.flatMap(Object.values)]
      .join(" ")
      .toLowerCase();
    return words.every((word) => known.includes(word));
  });
  const shown = found.slice(0, MAX_ROWS);
  const titles = ["Match", "Needs", "Written at", el("span", "unseen", "Try")].map((title) =>
    el("th", { scope: "col" }, title),
  );
  const table = el(
    "table",
    "",
    el("thead", "", el("tr", "", ...titles)),
    el("tbody", "", ...shown.map(drawRow)),
  );
  fill(find("#route-table", HTMLElement), table);
  const more = found.length > shown.length ? ". Filter to see the others." : "";
  find("#route-count", HTMLElement).textContent = `${shown.length} of ${routes.length} routes${more}`;
}

/** @param {Route} route */
function drawRow(route) {
  const { match, host, file, line } = route;
  const parts = match
    .split(/(\{[^}]*\})/)
    .map((part, place) => (place % 2 ? el("span", "capture", part) : part));
  return el(
    "tr",
    "",
    el("td", "", el("code", "", ...parts), host && el("p", "hint", `on ${host}`)),
    el("td", "", el("div", "chips", ...drawNeeds(route))),
    el("td", { class: "hint", title: file }, `${file.split("/").at(-1)}:${line}`),
    el(
      "td",
      "",
      button({ class: "quiet", "aria-label": `Try ${match}` }, () => startFrom(route), "Try"),
    ),
  );
}

/** @param {Route} route */
function drawNeeds({ access, target, actions, workspace, scopes, anonymous, shadow, keys = [] }) {
  return [
    access === "resource"
      ? el("code", "", target)
      : chip(...(ACCESS[access] ?? ["accent", `role ${target}`])),
    ...actions.map(({ method, action }) =>
      el("span", "chip accent", method && el("span", "muted", `${method} `), action),
    ),
    workspace !== "{workspace}" && workspace && chip("note", `in ${workspace}`),
    ...scopes.map((scope) => chip("note", `scope ${scope}`)),
    ...keys.map((key) => chip("note", key)),
    anonymous && chip("lapsed", "also without a token"),
    shadow && chip("lapsed", "shadow mode"),
  ];
}

filter.addEventListener("input", drawTable);
