// Calls to the gateway, and the shapes of its answers.

/** @import { Mark } from "./dom.js" */

/**
 * @typedef {{id: string, workspace?: string | null, roles?: string[], groups?: string[], sso?: boolean,
 *   email?: string, scopes?: string[], claims?: unknown}} Who
 * @typedef {{as?: Who, token?: string, ip?: string, request?: string, host?: string,
 *   headers?: Record<string, string>, body?: string, workspace?: string, resource?: string, action?: string}} Trial
 *
 * @typedef {{label: string, mark: Mark, text: string, decided: boolean}} Line
 * @typedef {{name: string, mark: Mark, summary: string, lines: Line[], decided: boolean}} Step
 * @typedef {{action: string, actions: string[], holds: string[]}} Resource
 * @typedef {{asked: string, allowed: boolean, status: number | null, code: string | null, reason: string,
 *   detail: string, shadow: boolean, revision?: number, resource?: Resource | null, steps: Step[]}} Explanation
 *
 * @typedef {{match: string, host: string | null, file: string, line: number, access: string, target: string | null,
 *   actions: {method: string | null, action: string}[], workspace: string | null, scopes: string[],
 *   anonymous: boolean, shadow: boolean, keys?: string[]}} Route
 * @typedef {{name: string, extends: string[], sees_private: boolean, custom: boolean}} Role
 * @typedef {{name: string, roles: ("all" | "own" | "none")[], owner: boolean, public: boolean}} Action
 * @typedef {{key: {name: string, limited: boolean}, roles: Role[], types: {name: string, actions: Action[]}[],
 *   routes: Route[]}} Policy
 *
 * @typedef {{time: string, request_id: string, front: string, outcome: string, code: string, reason: string,
 *   detail: string, method: string, host: string, path: string, client: string | null, route: string | null,
 *   user: string | null, token: Omit<Who, "id"> | null, workspace: string | null, resource: string | null,
 *   action: string | null}} Refusal
 */

const KEY = "doorward-key";

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const keepKey = (/** @type {string} */ key) => sessionStorage.setItem(KEY, key);
export const forgetKey = () => sessionStorage.removeItem(KEY);

/** @type {(workspace?: string) => Promise<Policy>} */
export const fetchPolicy = (workspace) =>
  call(`data/policy${workspace ? `?${new URLSearchParams({ workspace })}` : ""}`);

/** @type {() => Promise<Refusal[]>} */
export const fetchRefusals = () => call("data/refusals");

/** @type {(trial: Trial) => Promise<Explanation>} */
export const explain = (trial) => call("../v1/explain", trial);

/**
 * @param {string} path
 * @param {object} [body]
 */
async function call(path, body) {
  // A header holds bytes, and the gateway compares those of UTF-8.
  const key = String.fromCharCode(...new TextEncoder().encode(sessionStorage.getItem(KEY) ?? ""));
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    headers: { "X-Service-Key": key, "Content-Type": "application/json" },
    body: body && JSON.stringify(body),
    // The key must not follow a redirect elsewhere.
    redirect: "error",
  }).catch(() => {
    throw new Error("The gateway cannot be reached.");
  });
  if (response.ok) return response.json();
  if (response.status === 401) forgetKey();
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The gateway answered ${response.status}.`);
}
