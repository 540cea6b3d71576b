//! Turns a subject's roles and actions into an allow or a refusal.

use super::{
    ActionSource, Assessment, EffectiveActions, Gates, HeldRole, Reason, RuleOutcome, Status,
};
use crate::model::{Action, ActionSet, Code, Duty, Effect, Login, Role, Visibility};

/// What a request must have to be allowed.
#[derive(Clone, Copy, Debug)]
pub enum Need<'a> {
    Token,
    Membership,
    /// That role, or one that extends it.
    Role(&'a str),
    Action(Action),
}

/// Proof that the engine allowed something. Nothing else can make one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Permit(());

#[derive(Clone, Debug, PartialEq)]
pub struct Decision {
    pub verdict: Result<Permit, Code>,
    pub reason: Reason,
}

impl Decision {
    pub fn is_allowed(&self) -> bool {
        self.verdict.is_ok()
    }
}

impl Assessment<'_> {
    pub fn answer(&self, need: Need<'_>) -> Decision {
        match self.decide(need) {
            Ok(reason) => Decision { verdict: Ok(Permit(())), reason },
            Err((code, reason)) => Decision { verdict: Err(code), reason },
        }
    }

    /// Non-members are refused before the IP and SSO checks, so that they learn nothing of a workspace's settings or
    /// resources.
    fn decide(&self, need: Need<'_>) -> Result<Reason, (Code, Reason)> {
        let question = self.question;
        question
            .check_ids(self.policy)
            .map_err(|error| (Code::BadRequest, Reason::BadId(error)))?;
        if question
            .subject
            .zip(self.facts.subject.as_ref())
            .is_some_and(|(subject, known)| known.own.revokes(subject))
        {
            return Err((Code::TokenRevoked, Reason::TokenRevoked));
        }
        match self.reason_for(need) {
            Err(reason) if self.standing.status != Status::Member => {
                Err(match (question.subject, question.workspace) {
                    (None, _) => (Code::TokenMissing, reason),
                    (Some(_), Some(_)) => (Code::NotWorkspaceMember, reason),
                    (Some(_), None) => (Code::PermissionDenied, reason),
                })
            }
            outcome => {
                self.pass_gates().and(outcome.map_err(|reason| (Code::PermissionDenied, reason)))
            }
        }
    }

    /// Whether the client passes the workspace's IP whitelist. `None`: there is none.
    pub fn passes_ip_rule(&self) -> Option<bool> {
        let whitelist = &self.facts.workspace.as_ref()?.ip_whitelist;
        let listed = || self.question.client.is_some_and(|address| whitelist.contains(address));
        (!whitelist.is_empty()).then(listed)
    }

    /// Whether the login was by SSO. `None`: the workspace does not require it.
    pub fn passes_sso_rule(&self) -> Option<bool> {
        let by_sso = || self.question.subject.is_some_and(|subject| subject.login == Login::Sso);
        self.facts.workspace.as_ref()?.sso_required.then(by_sso)
    }

    fn pass_gates(&self) -> Result<(), (Code, Reason)> {
        let question = self.question;
        if question.gates == Gates::Skip {
            return Ok(());
        }
        if self.passes_ip_rule() == Some(false) {
            return Err((Code::IpNotWhitelisted, Reason::Address(question.client)));
        }
        match (self.passes_sso_rule(), question.subject) {
            (None | Some(true), _) => Ok(()),
            (Some(false), Some(subject)) => Err((Code::SsoRequired, Reason::NoSso(subject.login))),
            (Some(false), None) => Err((Code::TokenMissing, Reason::NoSso(Login::Other))),
        }
    }

    /// Why the need is met, or why not.
    fn reason_for(&self, need: Need<'_>) -> Result<Reason, Reason> {
        let status = self.standing.status;
        let deleted = self.facts.workspace.as_ref().is_some_and(|workspace| workspace.deleted);
        let by_role = |held: &HeldRole<'_>| Reason::Role(held.name.into());
        match need {
            _ if deleted && status == Status::BoundElsewhere => Err(Reason::Outsider(status)),
            _ if deleted => Err(Reason::Outsider(Status::WorkspaceDeleted)),
            Need::Token if status == Status::NoToken => Err(Reason::Outsider(status)),
            Need::Token => Ok(Reason::Authenticated),
            Need::Membership => self
                .standing
                .roles
                .first()
                .map(by_role)
                .ok_or_else(|| self.missing_role_reason(|_| true, Reason::Outsider(status))),
            Need::Role(name) => self.standing.holding(name).map(by_role).ok_or_else(|| {
                self.missing_role_reason(
                    |role| role.is_or_extends(name),
                    Reason::MissingRole(name.into()),
                )
            }),
            Need::Action(action) => match &self.access {
                Some(access) => {
                    allow_reason(access, action).ok_or_else(|| self.refusal_reason(access, action))
                }
                None if status.is_stranger() && self.workspace_is_stated() => {
                    Err(Reason::Outsider(status))
                }
                None if self.facts.workspace.is_none()
                    && self.question.wanted(self.policy).resource.is_none() =>
                {
                    Err(Reason::Outsider(Status::NoWorkspace))
                }
                None => Err(Reason::NoSuchResource),
            },
        }
    }

    /// Whether the request itself says which workspace it is about, by name or by a scoped id.
    fn workspace_is_stated(&self) -> bool {
        self.question.workspace.is_some()
            || (self.question.has_scoped_id() && self.facts.workspace.is_some())
    }

    fn refusal_reason(&self, access: &EffectiveActions<'_>, action: Action) -> Reason {
        let kind = access.kind;
        // A token of another workspace learns nothing of a resource that is not public, not even of a deny on it.
        if self.standing.status == Status::BoundElsewhere && access.visibility != Visibility::Public
        {
            return Reason::Outsider(Status::BoundElsewhere);
        }
        let states = self.lineage().iter().enumerate();
        let mut states = states.filter_map(|(depth, it)| Some((depth, it.state.as_deref()?)));
        if let Some((depth, state)) = states.find(|(_, state)| !state.leaves(kind).contains(action))
            && access.dormant.contains(action)
        {
            return Reason::RecordState { status: state.status, inherited: depth > 0 };
        }
        let needed = kind.with_implied(action.into());
        let forbids = |outcome: &&RuleOutcome<'_>| {
            outcome.rule.effect == Effect::Forbid && access.rule_affects(outcome, action)
        };
        let given = access.entries.iter().any(|entry| entry.gives.contains(action));
        if let Some(outcome) = access.rules.iter().find(forbids).filter(|_| given) {
            return Reason::Forbidden {
                rule: outcome.rule.name.clone(),
                failure: outcome.holds.clone().err(),
            };
        }
        if let Some((_, pair)) =
            access.withheld.iter().find(|(actions, _)| actions.contains(action))
        {
            return self.conflict(pair);
        }
        // A deny also refuses this action by cancelling an allow that would have brought it.
        let offered = access.entries.iter().map(|entry| entry.allow).collect::<ActionSet>()
            & kind.with_implying(action.into());
        let cancels = needed | kind.with_implied(offered);
        if let Some(ActionSource::Grant { on, to, .. }) = access
            .entries
            .iter()
            .find(|entry| entry.deny.intersects(cancels))
            .map(|entry| entry.source)
        {
            return Reason::Denied { on: on.clone(), to: to.clone() };
        }
        let duty = Duty::Permission(kind.index, action);
        let by_role = |held: &HeldRole<'_>| {
            kind.with_implied(held.role.rights_on(kind.index).allow).contains(action)
        };
        let hidden =
            access.visibility == Visibility::Private && self.standing.roles.iter().any(by_role);
        self.missing_role_reason(
            |role| self.policy.brings(role, &duty),
            if hidden { Reason::Private } else { Reason::NothingAllows },
        )
    }

    /// Names the `separate` pair if it voided a role that would have `served`. Otherwise says that the subject is no
    /// member, if that is so, and else gives `otherwise`.
    fn missing_role_reason(&self, served: impl Fn(&Role) -> bool, otherwise: Reason) -> Reason {
        match self.standing.lapsed.iter().find(|(held, _)| served(&held.role)) {
            Some((_, pair)) => self.conflict(pair),
            None if self.standing.status.is_stranger() => Reason::Outsider(self.standing.status),
            None => otherwise,
        }
    }

    fn conflict(&self, pair: &[Duty; 2]) -> Reason {
        Reason::DutyConflict(pair.each_ref().map(|half| self.policy.duty_name(half)))
    }
}

fn allow_reason(access: &EffectiveActions<'_>, action: Action) -> Option<Reason> {
    let entry =
        access.entries.iter().find(|entry| (entry.gives & access.allowed).contains(action))?;
    Some(Reason::allowed_by(entry.source))
}
