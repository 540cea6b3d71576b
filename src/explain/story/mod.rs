//! An explanation in words, step by step. A terminal and the console only lay these out.

mod plan;
mod request;
mod resource;
mod standing;

use super::Explanation;
use super::step::{Mark, Stage, Step};

pub(super) fn steps(explanation: &Explanation, routed: bool) -> Vec<Step> {
    let deciding = deciding_stage(explanation, routed);
    let mut steps = Vec::from_iter(routed.then(|| request::route(explanation, deciding)));
    if deciding != Stage::Route {
        steps.push(request::token(explanation, deciding));
    }
    match &explanation.findings {
        Some(findings) => {
            steps.extend(standing::workspace(findings, deciding));
            steps.extend(standing::groups(Stage::Groups, &findings.groups, findings));
            steps.extend(standing::groups(Stage::Teams, &findings.teams, findings));
            steps.extend(standing::roles(&findings.roles, deciding));
            steps.extend(findings.resource.as_ref().map(|it| resource::scopes(it, deciding)));
            steps.extend(resource::rules(&findings.rules));
            steps.extend(findings.workspace.as_ref().and_then(standing::gates));
        }
        None if deciding == Stage::Facts => {
            steps.push(Step::new(Stage::Facts, Mark::Fail, &explanation.verdict.detail));
        }
        None => {}
    }
    if deciding == Stage::Content {
        steps.push(Step::new(Stage::Content, Mark::Fail, &explanation.verdict.detail));
    }
    steps.extend(explanation.plan.as_ref().map(plan::step));
    for step in steps.iter_mut().filter(|step| step.name == deciding) {
        (step.decided, step.mark) = (true, Mark::of(explanation.allowed));
    }
    steps
}

fn deciding_stage(explanation: &Explanation, routed: bool) -> Stage {
    let about_resource = explanation.findings.as_ref().is_some_and(|it| it.resource.is_some());
    match explanation.verdict.reason {
        _ if explanation.findings.as_ref().is_some_and(|it| !it.settle_it) => Stage::Content,
        "no_token" | "bad_token" | "keys_unavailable" | "missing_scope" | "token_revoked"
        | "authenticated" => Stage::Token,
        "facts_unavailable" | "limit" => Stage::Facts,
        _ if explanation.findings.is_none() && routed => Stage::Route,
        _ if explanation.findings.is_none() => Stage::Facts,
        "not_a_member" => Stage::Workspace,
        "permit_rule" | "forbid_rule" => Stage::Rules,
        "ip_rule" | "sso_rule" => Stage::Gates,
        _ if about_resource => Stage::Resource,
        _ => Stage::Roles,
    }
}
