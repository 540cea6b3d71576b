//! The route and the token.

use crate::explain::Explanation;
use crate::explain::explanation::MatchView;
use crate::explain::step::{Mark, Stage, Step, list};

pub(super) fn route(explanation: &Explanation, deciding: Stage) -> Step {
    let Explanation { verdict, findings, further, .. } = explanation;
    let Some(MatchView { route, captures, tool, unlisted_parameters }) = &explanation.route else {
        return Step::new(Stage::Route, Mark::Fail, &verdict.detail);
    };
    let host = route.host.as_ref().map(|host| format!(" on {host}")).unwrap_or_default();
    let mut step = Step::new(Stage::Route, Mark::Pass, format!("{}{host}", route.pattern));
    step.add("written at", Mark::Note, format!("{}:{}", route.file, route.line));
    if !captures.is_empty() {
        let pairs = Vec::from_iter(captures.iter().map(|(name, it)| format!("{name} = {it}")));
        step.add("captures", Mark::Note, list(&pairs));
    }
    let target = route.target.as_deref().unwrap_or_default();
    let needs = match (route.access, findings.as_ref().and_then(|it| it.resource.as_ref())) {
        (_, Some(resource)) => format!("{} on {}", resource.action, resource.name),
        ("resource", None) => format!("an action on {target}"),
        ("role", _) => format!("the role {target}"),
        ("member", _) => "a role in the workspace".into(),
        ("authenticated", _) => "a valid token".into(),
        _ => String::new(),
    };
    if let Some(further) = further {
        step.add("needs", Mark::Pass, &further.after);
    } else if !needs.is_empty() {
        let open = if route.anonymous { ", with or without a token" } else { "" };
        step.add("needs", Mark::Note, format!("{needs}{open}"));
    }
    if let Some(tool) = tool {
        step.add("calls the tool", Mark::Note, tool);
    }
    if let Some(further) = further {
        let is_met = explanation.allowed || deciding == Stage::Content;
        step.add("also needs", Mark::of(is_met), &further.needs);
    }
    if !unlisted_parameters.is_empty() {
        step.add(
            "query",
            Mark::Fail,
            format!("the route does not list {}", list(unlisted_parameters)),
        );
    }
    if route.hide && explanation.status == Some(403) {
        step.add("hides", Mark::Note, "the client is told 404 NOT_FOUND");
    }
    if deciding == Stage::Route {
        step.add("answer", Mark::of(explanation.allowed), &verdict.detail);
    }
    step
}

pub(super) fn token(explanation: &Explanation, deciding: Stage) -> Step {
    let Explanation { verdict, route, .. } = explanation;
    let Some(token) = &explanation.token else {
        let summary = if deciding == Stage::Token { &verdict.detail } else { "there is none" };
        return Step::new(Stage::Token, Mark::Note, summary);
    };
    let summary = match &token.issuer {
        Some(issuer) => format!("{}, verified as from {issuer}", token.user),
        None => format!("{}, assumed to be valid", token.user),
    };
    let mut step = Step::new(Stage::Token, Mark::Pass, summary);
    if let Some(end) = token.good_until {
        step.add("good until", Mark::Note, end);
    }
    if let Some(workspace) = &token.workspace {
        step.add("bound to", Mark::Note, workspace);
    }
    if token.sso {
        step.add("login", Mark::Note, "by SSO");
    }
    match (route.as_ref().map(|matched| &*matched.route.scopes), &*token.missing_scopes) {
        (None | Some([]), _) => {}
        (Some(needed), []) => step.add("scopes", Mark::Pass, format!("has {}", list(needed))),
        (_, missing) => step.add("scopes", Mark::Fail, format!("lacks {}", list(missing))),
    }
    if verdict.reason == "token_revoked" {
        step.add("revocation", Mark::Fail, &verdict.detail);
    }
    step
}
