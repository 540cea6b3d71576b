// Sharing with someone new.

import { create, hasCode, pathOf, send } from "./api.js";
import { button, chip, el } from "./dom.js";
import { ask, field, form, select, textField } from "./forms.js";
import { action, card, principalRow, rows } from "./lists.js";
import { basicAction, chosenEnd, endFields, includes } from "./terms.js";
import { done } from "./view.js";
import { nameOf, spoken } from "./words.js";

/** @import { Grant, Me, Type, Written } from "./api.js" */
/** @import { Values } from "./forms.js" */
/** @typedef {{me: Me, type: Type, id: string}} Target */

/**
 * What the user has shared since the page was opened: the level, by grantee.
 * @type {Map<string, string>}
 */
const given = new Map();

/**
 * @param {Target} target
 * @param {{name: string}[]} teams
 * @param {Grant[]} [grants] Those that the page lists, if the user may read them.
 */
export function addForm({ type, id }, teams, grants) {
  const submit = async (/** @type {Values} */ values) => {
    const grantee = granteeOf(values.text("who"), teams);
    const path = pathOf("resources", type.name, id, "grants", grantee);
    const level = values.text("level");
    const message = (grantee.startsWith("email:") && values.text("message")) || undefined;
    const body = { allow: [level], expires_at: chosenEnd(values), message };
    const after = (/** @type {Written} */ written) => {
      given.set(grantee, level);
      return done(`Shared with ${spoken(grantee)}`, written);
    };
    const exists = `It is already shared with ${spoken(grantee)}. Change that below.`;
    // To the API, sharing with a claimed address again is a new invitation, which can replace the grant.
    const isClaimed = (/** @type {Grant} */ { allow, shared_with }) =>
      allow && `email:${shared_with}`.toLowerCase() === grantee.toLowerCase();
    if (grants?.some(isClaimed)) throw new Error(exists);
    try {
      await after(await create(path, body, exists));
    } catch (error) {
      if (grants || !hasCode(error, "EXISTS")) throw error;
      ask({
        title: `Replace the access of ${spoken(grantee)}?`,
        text: "It is already shared with them. You can replace that only if it was you who shared it.",
        confirm: "Replace",
        danger: true,
        submit: () => send("PUT", path, body),
        after,
      });
    }
  };

  const held = type.actions.filter((action) => action.held);
  const level = select(
    "level",
    held.map(({ name }) => [name, name]),
    basicAction(held),
  );
  const meaning = el("p", { class: "hint", id: "meaning" });
  const describe = () => {
    const chosen = type.actions.find(({ name }) => name === level.value);
    meaning.textContent = chosen?.implies.length ? `“${chosen.name}” ${includes(chosen)}.` : "";
  };
  level.setAttribute("aria-describedby", meaning.id);
  level.addEventListener("change", describe);
  describe();

  const who = textField("Email address or team", "who", {
    placeholder: "name@example.com",
    suggestions: teams.map(({ name }) => [`team:${name}`, name]),
  });
  const message = field(
    "Message, if mail is set up",
    el("textarea", { name: "message", rows: "2", maxlength: "2000" }),
  );
  message.classList.add("whole");
  message.hidden = true;
  who.addEventListener("input", ({ target }) => {
    message.hidden = !(target instanceof HTMLInputElement && /^(?!user:|team:|group:).*@/.test(target.value));
  });
  const submitButton = el("button", "primary", "Share");
  return form("inline", submit, who, field("Level", level), ...endFields(), message, submitButton, meaning);
}

/**
 * A bare word is never taken for a user's id: a mistyped team would become a grant to a stranger.
 * @param {string} text
 * @param {{name: string}[]} teams
 */
function granteeOf(text, teams) {
  if (/^(user|group|team|email):/.test(text)) return text;
  if (text.includes("@")) return `email:${text}`;
  if (teams.some(({ name }) => name === text)) return `team:${text}`;
  throw new Error(
    `“${text}” is no email address or known team. You can also write team:NAME, group:ID or user:ID.`,
  );
}

/**
 * For a user who cannot read the grants, so that a mistake can be taken back.
 * @param {Target} target
 * @param {{name: string}[]} teams
 */
export function ownShares({ me, type, id }, teams) {
  const withdraw = async (/** @type {string} */ principal) => {
    const written = await send("DELETE", pathOf("resources", type.name, id, "grants", principal));
    given.delete(principal);
    return written;
  };
  const items = [...given].map(([principal, level]) => {
    const remove = () =>
      ask({
        title: `Stop sharing with ${spoken(principal)}?`,
        confirm: "Remove",
        danger: true,
        submit: () => withdraw(principal),
        after: (written) => done(`No longer shared with ${spoken(principal)}`, written),
      });
    const actions = [action("Remove", nameOf(principal), remove)];
    return principalRow({ principal }, me.principal, { tags: [chip("accent", level)], actions });
  });
  const withdrawEarlier = () =>
    ask({
      title: "Withdraw an earlier share",
      text: "Write it exactly as you did then. This page cannot tell whether there was such a share.",
      fields: [textField("Shared with", "who", { placeholder: "Email address or team" })],
      confirm: "Withdraw",
      danger: true,
      submit: (values) => withdraw(granteeOf(values.text("who"), teams)),
      after: (written, values) => done(`Any share of yours with ${values.text("who")} is withdrawn`, written),
    });
  return card(
    { title: "Your shares", action: button("", withdrawEarlier, "Withdraw…") },
    rows(items, "Only those that you add now are listed."),
  );
}
