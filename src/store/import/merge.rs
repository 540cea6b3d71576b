//! For an import that removes nothing: a record of the file, with all that it leaves out of the stored one.

use std::collections::BTreeMap;

use crate::model::{
    Grant, GroupRecord, MemberStatus, Principal, ResourceRecord, UserRecord, WorkspaceRecord,
};
use crate::store::entry::Entry;
use crate::store::state::State;

/// `None`: the entry would move a resource out of its workspace, which would lose it.
pub(super) fn with_stored(state: &State, entry: &Entry) -> Option<Entry> {
    Some(match entry.clone() {
        Entry::User(id, new) => {
            let old = state.user(&id).cloned().unwrap_or_default();
            let (email, attributes) =
                (new.email.or(old.email), union(old.attributes, new.attributes));
            Entry::User(id, UserRecord { email, attributes })
        }
        Entry::Group(id, new) => {
            let members = union(state.group_members(&id), new.members);
            Entry::Group(id, GroupRecord { members })
        }
        Entry::Workspace(id, new) => {
            // A deleted workspace has no record, but keeps its suspensions.
            let left =
                || WorkspaceRecord { members: state.members(&id), ..WorkspaceRecord::default() };
            let record = workspace(state.workspace_record(&id).unwrap_or_else(left), new);
            Entry::Workspace(id, record)
        }
        Entry::Resource(key, new) => match state.resource_with_grants(&key) {
            Some(old) if old.workspace != new.workspace => return None,
            Some(old) => Entry::Resource(
                key,
                resource(old.with_teams_unqualified(), new.with_teams_unqualified()),
            ),
            None => Entry::Resource(key, new),
        },
        other @ (Entry::Revocations(..) | Entry::DeletedWorkspace(_)) => other,
    })
}

fn workspace(mut old: WorkspaceRecord, new: WorkspaceRecord) -> WorkspaceRecord {
    for (name, team) in new.teams {
        old.teams.entry(name).or_default().members.extend(team.with_teams_unqualified().members);
    }
    for (member, mut held) in new.members {
        let member = member.unqualified();
        if old.members.get(&member).is_some_and(|old| old.status == MemberStatus::Suspended) {
            held.status = MemberStatus::Suspended;
        }
        old.members.insert(member, held);
    }
    WorkspaceRecord {
        sso_required: old.sso_required || new.sso_required,
        allow_external: old.allow_external || new.allow_external,
        ip_whitelist: if new.ip_whitelist.is_empty() { old.ip_whitelist } else { new.ip_whitelist },
        attributes: union(old.attributes, new.attributes),
        roles: union(old.roles, new.roles),
        teams: old.teams,
        members: old.members,
    }
}

fn resource(old: ResourceRecord, new: ResourceRecord) -> ResourceRecord {
    let mut grants: BTreeMap<Principal, Grant> = old.grants;
    for (to, given) in new.grants {
        let merged = match grants.remove(&to) {
            Some(stored) => grant(stored, given),
            None => given,
        };
        grants.insert(to, merged);
    }
    ResourceRecord {
        owners: union(old.owners, new.owners),
        parent: new.parent.or(old.parent),
        visibility: new.visibility.or(old.visibility),
        attributes: union(old.attributes, new.attributes),
        grants,
        ..new
    }
}

/// The file's allow and deny each replace the stored one. The one that it leaves out stays, with its end.
fn grant(old: Grant, new: Grant) -> Grant {
    let allowing = if new.allow.is_empty() { &old } else { &new };
    let denying = if new.deny.is_empty() { &old } else { &new };
    let (allow, deny, deny_end) =
        (allowing.allow.clone(), denying.deny.clone(), denying.deny_end());
    let end = if allow.is_empty() { deny_end } else { allowing.allow_end() };
    let deny_expires_at = (!deny.is_empty() && deny_end != end).then_some(deny_end);
    let (granted_by, shared_with) =
        (new.granted_by.or(old.granted_by), new.shared_with.or(old.shared_with));
    Grant { allow, deny, expires_at: end.time(), deny_expires_at, granted_by, shared_with, ..new }
}

/// Of two values for one key, the new one counts.
fn union<C: IntoIterator + Extend<C::Item>>(mut old: C, new: C) -> C {
    old.extend(new);
    old
}
