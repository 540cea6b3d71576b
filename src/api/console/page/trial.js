// The view that tries a request as any user.

import { explain } from "./api.js";
import { el, fill, find, latest } from "./dom.js";
import { drawStory } from "./story.js";

/** @import { Policy, Route, Trial, Who } from "./api.js" */

const form = find("#trial", HTMLFormElement);
const answer = latest(find("#answer", HTMLElement));

/** @param {string} name */
const field = (name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));
/** @param {string} name */
const text = (name) => field(name).value || undefined;
/** @type {(name: string, separator: RegExp) => string[]} */
const list = (name, separator) => field(name).value.split(separator).filter(Boolean);

/** @param {Policy} policy */
export function showTrial({ routes, types }) {
  /** @param {string[]} values */
  const options = (values) => [...new Set(values)].map((value) => el("option", { value }));
  fill(find("#lines", HTMLElement), ...options(routes.map(sampleLine)));
  fill(
    find("#actions", HTMLElement),
    ...options(types.flatMap((type) => type.actions.map((action) => action.name))),
  );
  if (!document.activeElement?.closest("nav")) {
    field(field("mode").value === "request" ? "request" : "resource").focus();
  }
}

/**
 * Opens the view with a request for this route, whose captures are still to be filled in.
 * @param {Route} route
 */
export function startFrom(route) {
  enter({ mode: "request", request: sampleLine(route), host: route.host });
  const start = field("request").value.indexOf("{");
  if (start >= 0) field("request").setSelectionRange(start, field("request").value.indexOf("}") + 1);
}

/**
 * Opens the view with this trial, and explains it.
 * @param {Trial} trial
 */
export function edit({ as: who, headers: _, ...trial }) {
  form.reset();
  field("sso").checked = who?.sso ?? false;
  enter({
    ...trial,
    mode: trial.request ? "request" : "action",
    user: who?.id,
    bound: who?.workspace,
    roles: who?.roles?.join(" "),
    groups: who?.groups?.join("\n"),
    scopes: who?.scopes?.join(" "),
  });
  submit();
}

/** @param {Record<string, string | null | undefined>} values */
function enter(values) {
  for (const [name, value] of Object.entries(values)) field(name).value = value ?? "";
  // Nothing that bears on the answer stays folded away.
  for (const details of form.querySelectorAll("details")) {
    const fields = [...details.querySelectorAll("input"), ...details.querySelectorAll("textarea")];
    details.open = fields.some((it) => (it.type === "checkbox" ? it.matches(":checked") : it.value));
  }
  followMode();
  location.hash = "try";
}

/** @param {Route} route */
function sampleLine({ match, actions }) {
  const start = match.indexOf("/");
  const method = match.slice(0, start).match(/[A-Z-]+/)?.[0] ?? actions[0]?.method ?? "GET";
  return `${method} ${match.slice(start)}`;
}

function followMode() {
  for (const part of form.querySelectorAll("fieldset"))
    part.disabled = part.dataset.mode !== field("mode").value;
}

/** @returns {Trial} */
function read() {
  const sender = { as: readWho(), token: text("token")?.trim().split(/\s+/).at(-1), ip: text("ip")?.trim() };
  if (field("mode").value === "action") {
    return { ...sender, resource: text("resource"), action: text("action"), workspace: text("workspace") };
  }
  /** @type {Map<string, string>} */
  const headers = new Map();
  for (const line of list("headers", /\s*\n\s*/)) {
    const [, name, value] = line.match(/^([^:]+):(.*)$/) ?? [];
    if (!name || headers.has(name)) throw new Error("Write each header once, as NAME: VALUE.");
    headers.set(name, value);
  }
  const request = text("request")?.replace(/^\s*\//, "GET /");
  return { ...sender, request, host: text("host"), headers: Object.fromEntries(headers), body: text("body") };
}

/** @returns {Who | undefined} */
function readWho() {
  const id = text("user");
  if (!id) return undefined;
  let claims;
  try {
    claims = JSON.parse(text("claims") ?? "{}");
  } catch {
    throw new Error('Write the claims as a JSON object, such as {"department": "sales"}.');
  }
  return {
    id,
    workspace: text("bound"),
    roles: list("roles", /[\s,]+/),
    groups: list("groups", /\n/),
    scopes: list("scopes", /\s+/),
    sso: field("sso").checked,
    email: text("email"),
    claims,
  };
}

function submit() {
  answer(async () => [drawStory(await explain(read()))]);
}

form.addEventListener("change", followMode);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  submit();
});
