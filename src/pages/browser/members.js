// A workspace's members: inviting, changing roles, suspending and removing.

import { create, editor, pathOf } from "./api.js";
import { button, chip } from "./dom.js";
import { ask, textField, tick } from "./forms.js";
import { action, card, pagedRows, principalRow } from "./lists.js";
import { loadPolicy, roleTicks } from "./roles.js";
import { done } from "./view.js";
import { asPrincipal, kindOf, listed, nameOf, spoken } from "./words.js";

/** @import { Member, Role, Written } from "./api.js" */
/** @import { Values } from "./forms.js" */
/** @import { Place } from "./workspaces.js" */

/** @param {Place} place */
export async function drawMembers(place) {
  const { id, can } = place;
  const roles = can("invite") ? (await loadPolicy(id)).roles : [];
  const list = await pagedRows({
    path: pathOf("workspaces", id, "members"),
    empty: "This workspace has no stored members.",
    draw: (/** @type {Member} */ member) => memberRow(place, roles, member),
    filter: {
      label: "Filter by name, role or status",
      text: (member) => [member.principal, member.status, ...member.roles].join(" "),
    },
  });
  return [
    card(
      { title: "Members", action: can("invite") && button("primary", () => invite(id, roles), "Invite") },
      list,
    ),
  ];
}

/** @param {Values} values */
function chosenRoles(values) {
  if (values.all("roles").length === 0) throw new Error("Choose at least one role.");
  return values.all("roles");
}

/**
 * @param {string} id
 * @param {Role[]} roles
 */
function invite(id, roles) {
  const hint =
    "They see theirs under “Your workspaces” once they sign in. To give a team a role, write team:NAME.";
  ask({
    title: `Invite to ${id}`,
    fields: [textField("User id", "who", { hint }), roleTicks(roles, [])],
    confirm: "Invite",
    submit(values) {
      const principal = asPrincipal(values.text("who"));
      const exists = `The list has ${spoken(principal)} already`;
      return create(pathOf("workspaces", id, "members", principal), { roles: chosenRoles(values) }, exists);
    },
    after(written, values) {
      const principal = asPrincipal(values.text("who"));
      const name = nameOf(principal);
      const outcomes = new Map([
        ["user", `Invited ${name}, who can now accept on this page`],
        ["group", `Invited the group ${name}. An operator must make it active`],
      ]);
      return done(outcomes.get(kindOf(principal)) ?? `Added the team ${name}`, written);
    },
  });
}

/**
 * @param {Place} place
 * @param {Role[]} roles
 * @param {Member} member
 */
function memberRow({ me, id, can }, roles, member) {
  const { principal, status } = member;
  const [name, who] = [nameOf(principal), spoken(principal)];
  const write = editor(pathOf("workspaces", id, "members", principal), member, (it) => [it.roles, it.status]);
  const say = (/** @type {string} */ text) => (/** @type {Written} */ written) => {
    const through = (written.still_member_through ?? []).map(spoken);
    const note = through.length ? [`They still have roles through ${listed(through)}`] : [];
    return done(text, { warnings: [...(written.warnings ?? []), ...note] });
  };

  const changeRoles = () =>
    ask({
      title: `Roles of ${who}`,
      text: principal === me.principal ? "If you give up a role, only someone else can give it back." : "",
      fields: [roleTicks(roles, member.roles)],
      confirm: "Save",
      submit: (values) => write("PUT", { roles: chosenRoles(values), status }),
      after: say(`The roles of ${who} are saved`),
    });
  const suspend = () =>
    ask({
      title: `Suspend ${who}?`,
      text: `They lose their access to ${id} at once. Their roles and shares are kept for when you reinstate them.`,
      confirm: "Suspend",
      danger: true,
      submit: () => write("PUT", { roles: member.roles, status: "suspended" }),
      after: say(`Suspended ${who}`),
    });
  // Removing a suspended member leaves the suspension, without roles.
  const isRemoved = member.roles.length === 0;
  const reinstate = () =>
    ask({
      title: `Reinstate ${who}?`,
      text: isRemoved
        ? "They were removed, so this invites them again."
        : "Their roles and shares count again.",
      fields: [isRemoved && roleTicks(roles, [])],
      confirm: "Reinstate",
      submit: (values) =>
        write(
          "PUT",
          isRemoved
            ? { roles: chosenRoles(values), status: "invited" }
            : { roles: member.roles, status: "active" },
        ),
      after: say(`Reinstated ${who}`),
    });
  const shares = {
    value: "remove",
    label: "Also remove what is shared with them here",
    hint: "Otherwise it counts again if they come back, or if the workspace admits guests.",
  };
  const remove = () =>
    ask({
      title: status === "invited" ? `Withdraw the invitation of ${who}?` : `Remove ${who} from ${id}?`,
      fields: [tick("checkbox", "grants", shares, false)],
      confirm: "Remove",
      danger: true,
      submit: (values) => write("DELETE", undefined, `?grants=${values.text("grants") || "keep"}`),
      after: say(`Removed ${who}`),
    });

  const isOtherUser = kindOf(principal) === "user" && principal !== me.principal;
  return principalRow(member, me.principal, {
    tags: [
      status !== "active" && chip(status === "invited" ? "lapsed" : "fail", status),
      ...member.roles.map((role) => chip(status === "active" ? "accent" : "note", role)),
    ],
    actions: [
      can("invite") && !isRemoved && action("Roles", name, changeRoles),
      can("remove_member") && status === "active" && isOtherUser && action("Suspend", name, suspend),
      can("remove_member") && status === "suspended" && action("Reinstate", name, reinstate),
      can("remove_member") && !(isRemoved && status === "suspended") && action("Remove", name, remove),
    ],
  });
}
