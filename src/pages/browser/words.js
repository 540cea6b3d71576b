// Names, times and errors in plain words.

import { Problem } from "./api.js";
import { button, el, message } from "./dom.js";

/** @param {string} text */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A first word such as `user:ada` or `ip_whitelist:` is a name, and keeps its case. */
export function sentence(/** @type {string} */ text) {
  const closed = /[.!?]$/.test(text) ? text : `${text}.`;
  return /^[a-z]+,? /.test(text) ? capitalized(closed) : closed;
}

/** @param {string[]} names */
export const listed = (names) => new Intl.ListFormat("en").format(names);

/** @param {string} principal `KIND:NAME` */
export const kindOf = (principal) => principal.slice(0, principal.indexOf(":"));

/** @param {string} principal `KIND:NAME` */
export const nameOf = (principal) => principal.slice(principal.indexOf(":") + 1);

/** "ada" for a person, and "the team eng" for a team. */
export function spoken(/** @type {string} */ principal) {
  const kind = kindOf(principal);
  return ["user", "email", ""].includes(kind) ? nameOf(principal) : `the ${kind} ${nameOf(principal)}`;
}

/** A user's id, unless the text says what else it names. */
export const asPrincipal = (/** @type {string} */ text) =>
  /^(user|group|team):/.test(text) ? text : `user:${text}`;

/** @param {string} time RFC 3339 */
export const moment = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

const SESSION_ENDED = ["TOKEN_MISSING", "TOKEN_EXPIRED", "TOKEN_INVALID", "TOKEN_REVOKED"];

/** These come before the API's own detail. */
const LEADS = new Map([
  ["PERMISSION_DENIED", "You are not allowed to do this."],
  ["CANNOT_GRANT_HIGHER", "This goes beyond your own access."],
  ["INSUFFICIENT_SCOPE", "Your sign-in does not cover this."],
  ["LAST_HOLDER", "Someone must keep this role."],
  ["DUTY_CONFLICT", "Nobody may hold both of these."],
  ["WOULD_LOCK_OUT", "This would lock you out."],
  ["TOO_MANY_REQUESTS", "Wait a little, and try again."],
  ["INTERNAL_ERROR", "Something went wrong on our side."],
]);

/** These replace it. */
const WHOLE = new Map([
  ...SESSION_ENDED.map((code) => /** @type {const} */ ([code, "Your session has ended."])),
  ["PRECONDITION_FAILED", "Someone changed this after you opened it, so nothing was saved."],
  ["SSO_REQUIRED", "This workspace requires single sign-on."],
  ["IP_NOT_WHITELISTED", "This workspace cannot be reached from your network."],
  ["AUTHZ_UNAVAILABLE", "The server is busy. Try again in a moment."],
]);

/**
 * @param {string} label
 * @param {{prompt?: "login"}} [options]
 */
export function signInLink(label, options) {
  const query = new URLSearchParams({ return_to: location.href, ...options });
  return el("a", { href: `/.doorward/login?${query}` }, label);
}

/**
 * What went wrong, and what to do about it.
 * @param {unknown} error
 * @param {() => void} reload Shows the current data.
 */
export function explained(error, reload) {
  if (!(error instanceof Problem)) return [el("span", "", message(error))];
  const { code, requestId } = error;
  const lead = WHOLE.get(code) ?? LEADS.get(code);
  return [
    lead && el("strong", "", lead),
    !WHOLE.has(code) && el("span", "", sentence(error.message)),
    SESSION_ENDED.includes(code) && signInLink("Sign in again"),
    code === "SSO_REQUIRED" && signInLink("Sign in with SSO", { prompt: "login" }),
    code === "PRECONDITION_FAILED" && button({ type: "button" }, reload, "Show the current version"),
    code === "INTERNAL_ERROR" && el("code", "", `Request id ${requestId}`),
  ];
}
