//! Why a decision came out as it did. Logs, metrics and explanations all read this one value.

use std::fmt;
use std::net::IpAddr;

use super::{ActionSource, Status};
use crate::model::{IdError, Login, Name, Principal, RecordStatus, ResourceKey};

/// A reason is for operators and services. It can name what the subject may not see, so a refusal does not carry it.
#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    // Allows.
    Authenticated,
    Role(Name),
    RoleOnOwn(Name),
    Granted { on: ResourceKey, to: Principal },
    Owner(ResourceKey),
    Permitted(Name),
    Public,
    // Refusals.
    BadId(IdError),
    TokenRevoked,
    Outsider(Status),
    Address(Option<IpAddr>),
    NoSso(Login),
    MissingRole(Name),
    NoSuchResource,
    RecordState { status: RecordStatus, inherited: bool },
    Denied { on: ResourceKey, to: Principal },
    Forbidden { rule: Name, failure: Option<String> },
    DutyConflict([String; 2]),
    Private,
    NothingAllows,
}

impl Reason {
    pub fn allowed_by(source: ActionSource<'_>) -> Self {
        match source {
            ActionSource::Grant { on, to, .. } => Self::Granted { on: on.clone(), to: to.clone() },
            ActionSource::Owner(key) => Self::Owner(key.clone()),
            ActionSource::Role(name) => Self::Role(name.into()),
            ActionSource::RoleOnOwn(name) => Self::RoleOnOwn(name.into()),
            ActionSource::Permit(rule) => Self::Permitted(rule.into()),
            ActionSource::Public => Self::Public,
        }
    }

    /// Whether this reason is that source's allow or deny.
    pub fn points_to(&self, source: ActionSource<'_>) -> bool {
        match (self, source) {
            (Self::Denied { on, to }, ActionSource::Grant { on: resource, to: grantee, .. }) => {
                on == resource && to == grantee
            }
            _ => *self == Self::allowed_by(source),
        }
    }

    /// A stable name from a fixed set, fit for a metric label.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Authenticated => "authenticated",
            Self::Role(_) => "role",
            Self::RoleOnOwn(_) => "role_on_own",
            Self::Granted { .. } => "grant",
            Self::Owner(_) => "owner",
            Self::Permitted(_) => "permit_rule",
            Self::Public => "public_resource",
            Self::BadId(_) => "bad_id",
            Self::TokenRevoked => "token_revoked",
            Self::Outsider(_) => "not_a_member",
            Self::Address(_) => "ip_rule",
            Self::NoSso(_) => "sso_rule",
            Self::MissingRole(_) => "missing_role",
            Self::NoSuchResource => "no_such_resource",
            Self::RecordState { status, .. } => match status {
                RecordStatus::Reserved => "reserved_resource",
                RecordStatus::Deleting => "deleting_resource",
                RecordStatus::Frozen => "frozen_resource",
            },
            Self::Denied { .. } => "deny",
            Self::Forbidden { .. } => "forbid_rule",
            Self::DutyConflict(_) => "duty_conflict",
            Self::Private => "private_resource",
            Self::NothingAllows => "nothing_allows",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Authenticated => f.write_str("the token is valid"),
            Self::Role(role) => write!(f, "the role {role} allows it"),
            Self::RoleOnOwn(role) => {
                write!(f, "the role {role} allows it to the resource's owners")
            }
            Self::Granted { on, to } => {
                write!(f, "the grant to {} on {on} allows it", to.unqualified())
            }
            Self::Owner(key) => write!(f, "the subject owns {key}"),
            Self::Permitted(rule) => write!(f, "the rule {rule} permits it"),
            Self::Public => f.write_str("the resource is public"),
            Self::BadId(error) => error.fmt(f),
            Self::TokenRevoked => f.write_str("the token is revoked"),
            Self::Outsider(status) => status.fmt(f),
            Self::Address(Some(address)) => {
                write!(f, "{address} is not on the workspace's IP whitelist")
            }
            Self::Address(None) => f.write_str(
                "the workspace has an IP whitelist, and the client's address is unknown",
            ),
            Self::NoSso(Login::Unknown) => {
                f.write_str("the workspace requires SSO, and the login method is unknown")
            }
            Self::NoSso(_) => {
                f.write_str("the workspace requires SSO, and this login was not by SSO")
            }
            Self::MissingRole(role) => write!(f, "the subject does not hold the role {role}"),
            Self::NoSuchResource => f.write_str("the resource is not registered in this workspace"),
            Self::RecordState { status, inherited: false } => write!(f, "the resource is {status}"),
            Self::RecordState { status, inherited: true } => {
                write!(f, "an ancestor of the resource is {status}")
            }
            Self::Denied { on, to } => {
                write!(f, "the grant to {} on {on} denies it", to.unqualified())
            }
            Self::Forbidden { rule, failure: None } => write!(f, "the rule {rule} forbids it"),
            Self::Forbidden { rule, failure: Some(why) } => {
                write!(
                    f,
                    "the rule {rule} forbids it, because its condition cannot be evaluated: {why}"
                )
            }
            Self::DutyConflict([one, other]) => {
                write!(f, "nobody may hold both {one} and {other}, so neither counts")
            }
            Self::Private => f.write_str(
                "the resource is private, and not shared with the subject for this action",
            ),
            Self::NothingAllows => f.write_str("no role, grant, ownership or rule allows it"),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Member => "the subject is a member of the workspace",
            Self::Guest => "the subject is a guest, without a role in the workspace",
            Self::NoToken => "the request has no token",
            Self::NoWorkspace => "nothing names a workspace",
            Self::WorkspaceDeleted => "the workspace is deleted",
            Self::BoundElsewhere => "the token is bound to another workspace",
            Self::Suspended => "the subject is suspended in the workspace",
            Self::NoRole => "the subject has no role in the workspace",
        })
    }
}
