// A workspace's teams, and the members of one.

import { create, editor, get, getPage, pathOf } from "./api.js";
import { button, chip, el } from "./dom.js";
import { ask, field, form, select, textField, ticks } from "./forms.js";
import { action, card, pagedRows, principalRow, row } from "./lists.js";
import { done } from "./view.js";
import { asPrincipal, nameOf, spoken } from "./words.js";
import { linkTo } from "./workspaces.js";

/** @import { Member, Page } from "./api.js" */
/** @import { Values } from "./forms.js" */
/** @import { Place } from "./workspaces.js" */
/** @typedef {{principal: string, role: string}} TeamMember */

const ROLES = [
  { value: "member", hint: "Has what the team has." },
  { value: "manager", hint: "Can also add and remove its members." },
];

/** @param {Place} place */
export async function drawTeams(place) {
  const { id, name } = place;
  if (name) return drawTeam(place, name);
  const add = () =>
    ask({
      title: "New team",
      fields: [textField("Name", "name")],
      confirm: "Create",
      submit: (values) =>
        create(pathOf("workspaces", id, "teams", values.text("name")), {}, "A team has this name already"),
      after(written, values) {
        history.pushState(null, "", linkTo(id, "teams", values.text("name")));
        return done("The team is created", written);
      },
    });
  const list = await pagedRows({
    path: pathOf("workspaces", id, "teams"),
    empty: "There are no teams yet.",
    draw: (/** @type {{name: string}} */ team) =>
      row({ initial: team.name, title: [el("a", { href: linkTo(id, "teams", team.name) }, team.name)] }),
    filter: { label: "Filter by name", text: (team) => team.name },
  });
  const text = "Share with a team, or give it a role, to reach all its members at once.";
  return [card({ title: "Teams", text, action: button("primary", add, "New team") }, list)];
}

/**
 * @param {Place} place
 * @param {string} name
 */
async function drawTeam({ me, id }, name) {
  const path = pathOf("workspaces", id, "teams", name);
  const pathTo = (/** @type {string} */ principal) => `${path}/members/${encodeURIComponent(principal)}`;
  /** @type {[{members?: object}, Page<Member>, HTMLElement]} */
  const [team, members, list] = await Promise.all([
    get(path),
    getPage(pathOf("workspaces", id, "members"), 1000, null),
    pagedRows({
      path: `${path}/members`,
      empty: "Nobody is in this team yet.",
      draw: (/** @type {TeamMember} */ member) =>
        memberRow(me.principal, name, pathTo(member.principal), member),
      filter: { label: "Filter by name", text: (member) => member.principal },
    }),
  ]);

  const add = async (/** @type {Values} */ values) => {
    const principal = asPrincipal(values.text("who"));
    const exists = `This team has ${spoken(principal)} already`;
    await done(
      `Added ${spoken(principal)}`,
      await create(pathTo(principal), { role: values.text("role") }, exists),
    );
  };
  const remove = () =>
    ask({
      title: `Delete the team ${name}?`,
      text: "Its members lose the team’s roles and all that is shared with it. This cannot be undone.",
      confirm: "Delete",
      danger: true,
      submit: () => editor(path, team, (record) => record.members)("DELETE"),
      after(written) {
        history.replaceState(null, "", linkTo(id, "teams"));
        return done(`Deleted the team ${name}`, written);
      },
    });
  const who = textField("Add a member", "who", {
    placeholder: "User id, or team:NAME",
    suggestions: members.items.map(({ principal }) => [principal, nameOf(principal)]),
  });
  const role = field(
    "Role in the team",
    select(
      "role",
      ROLES.map(({ value }) => [value, value]),
    ),
  );
  const addForm = form("inline", add, who, role, el("button", "primary", "Add"));
  return [card({ title: `Team ${name}`, action: button("", remove, "Delete team") }, addForm, list)];
}

/**
 * @param {string} me
 * @param {string} team
 * @param {string} path
 * @param {TeamMember} member
 */
function memberRow(me, team, path, member) {
  const [name, who] = [nameOf(member.principal), spoken(member.principal)];
  const write = editor(path, member, (record) => record.role);
  const change = () =>
    ask({
      title: `Role of ${who} in ${team}`,
      fields: [ticks("radio", "Role", "role", ROLES, [member.role])],
      confirm: "Save",
      submit: (values) => write("PUT", { role: values.text("role") }),
      after: (written) => done(`The role of ${who} is saved`, written),
    });
  const remove = () =>
    ask({
      title: `Remove ${who} from ${team}?`,
      text: "They lose what they have only through this team.",
      confirm: "Remove",
      danger: true,
      submit: () => write("DELETE"),
      after: (written) => done(`Removed ${who}`, written),
    });
  return principalRow(member, me, {
    tags: [chip(member.role === "manager" ? "accent" : "note", member.role)],
    actions: [action("Role", name, change), action("Remove", name, remove)],
  });
}
