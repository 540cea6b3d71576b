//! The writes that follow an app's creates, deletes and moves, with the test in the place of the proxy and the app.

mod creates;
mod deletes;
mod moves;
mod repairs;

use std::sync::Arc;

use doorward::engine::{About, Gates, Need, Question, assess};
use doorward::model::{ResourceKey, Subject};
use doorward::write::{Actor, AppChange, AppOutcome, Author, Pending, User, WriteError};
use serde_json::Value;

pub use self::creates::*;
pub use self::deletes::*;
pub use self::moves::*;
pub use self::repairs::*;
use crate::api::offline;
use crate::support::{Gateway, Setup, Store, block_on};

const POLICY: &str = r#"
    resources:
      workspace: {actions: {update: []}}
      folder:
        actions: {read: [], write: [read], delete: [read], share: [read], admin: [write, delete, share]}
        owner: [admin]
      document:
        actions: {read: [], write: [read], delete: [read], share: [read], admin: [write, delete, share], audit: [], sign: []}
        owner: [admin]
      invoice: {actions: {submit: [], approve: []}, owner: [submit], scoped_ids: true, id_format: integer}
    roles:
      member: {allow: ["*:read"]}
      editor: {allow: ["*:admin"]}
      steward: {allow: [workspace:update]}
    separate: [[invoice:submit, invoice:approve], [document:audit, document:sign]]
    rules:
      - {name: only-by-delete, forbid: [document:delete], when: "has(resource.attributes.kept) && request.method != 'DELETE'"}
    routes:
      - {match: "/d/{id}", resource: "document/{id}", action: {GET: read, PUT: write, DELETE: delete}}
"#;

const WORKSPACES: &str = "
workspaces:
  acme: {members: {user:ada: [member, steward], user:bo: member, user:cy: member, user:eve: editor}}
  bank: {members: {user:bea: member, user:ada: member}}
";

/// A gateway for the API, and beside it on the same store one whose writer the test calls.
pub struct World {
    pub gateway: Gateway,
    pub offline: Arc<doorward::gateway::Gateway>,
}

impl World {
    /// `resources` are the lines of a data file's `resources`.
    pub fn new(store: Store, resources: &str) -> Self {
        let resources = if resources.is_empty() { "{}" } else { resources };
        let data = format!("{WORKSPACES}resources: {resources}");
        Self::of(Setup::new(POLICY).data(&data).store(store).start())
    }

    pub fn of(gateway: Gateway) -> Self {
        let site = (*gateway).clone();
        Self { gateway, offline: block_on(async move { offline(&site).await }) }
    }

    pub fn try_begin(&self, who: Subject, change: AppChange) -> Result<Pending, WriteError> {
        begin(&self.offline, who, change)
    }

    #[track_caller]
    pub fn begin(&self, who: &str, change: AppChange) -> Pending {
        self.try_begin(user(who), change).unwrap()
    }

    /// The code and the detail.
    #[track_caller]
    pub fn refusal(&self, who: &str, change: AppChange) -> String {
        described(self.try_begin(user(who), change).unwrap_err())
    }

    /// `written`, `nothing`, or an error's code and detail.
    pub fn finish(&self, pending: Pending, outcome: AppOutcome) -> String {
        finish(&self.offline, pending, outcome)
    }

    /// Why `question`, a user, an action and a resource, is allowed or refused.
    pub fn reason(&self, question: &str) -> &'static str {
        let [who, action, key] = question.split(' ').collect::<Vec<_>>()[..] else { panic!() };
        let (subject, key, action) = (user(who), resource(key), action.to_owned());
        let gateway = Arc::clone(&self.offline);
        block_on(async move {
            let policy = &gateway.config.policy;
            let kind = policy.type_named(&key.kind).unwrap();
            let about = About::Resource(kind, Some(&key));
            let question = Question::new(Some(&subject), about, gateway.clock.now());
            let mut from = gateway.store.read().await.unwrap();
            let facts = from.gather(question.wanted(policy)).await.unwrap();
            let need = Need::Action(kind.action(&action).unwrap());
            assess(policy, &question, &facts).answer(need).reason.kind()
        })
    }

    #[track_caller]
    pub fn assert_reasons(&self, cases: &[(&str, &str)]) {
        for (question, reason) in cases {
            assert_eq!(self.reason(question), *reason, "{question}");
        }
    }

    #[track_caller]
    pub fn service(&self, call: &str) -> Value {
        self.gateway.app_key().ok(call)
    }

    #[track_caller]
    pub fn record(&self, key: &str) -> Value {
        self.service(&format!("GET resources/{key}"))
    }

    /// Each record that has a state, with its status and any cause.
    pub fn states(&self) -> Vec<String> {
        let [keys, states] = ["resource", "state"]
            .map(|field| self.gateway.app_key().all("resource-states?", field));
        let line = |(key, state): (&Value, &Value)| {
            let words = [key, &state["status"], &state["cause"]].map(Value::as_str);
            Vec::from_iter(words.into_iter().flatten()).join(" ")
        };
        keys.as_array().unwrap().iter().zip(states.as_array().unwrap()).map(line).collect()
    }
}

pub fn begin(
    gateway: &Arc<doorward::gateway::Gateway>,
    subject: Subject,
    change: AppChange,
) -> Result<Pending, WriteError> {
    let method = if matches!(change, AppChange::Delete { .. }) { "DELETE" } else { "POST" };
    let user = User { subject, client: None, gates: Gates::Enforce, missing_scope: None };
    let author = Author { actor: Actor::User(user), address: None, request_id: "request".into() };
    let gateway = Arc::clone(gateway);
    block_on(async move { gateway.writer().begin(author, change, method).await })
}

pub fn finish(
    gateway: &Arc<doorward::gateway::Gateway>,
    pending: Pending,
    outcome: AppOutcome,
) -> String {
    let gateway = Arc::clone(gateway);
    match block_on(async move { gateway.writer().finish(pending, outcome).await }) {
        Ok(revision) => if revision.is_some() { "written" } else { "nothing" }.into(),
        Err(error) => described(error),
    }
}

fn described(error: WriteError) -> String {
    format!("{}: {error}", error.problem.code())
}

fn user(id: &str) -> Subject {
    Subject::named(format!("user:{id}").parse().unwrap())
}

fn resource(key: &str) -> ResourceKey {
    key.parse().unwrap()
}

/// Of `TYPE/ID`, or of `TYPE` where the app chooses the id.
pub fn create(what: &str, workspace: &str, parent: Option<&str>) -> AppChange {
    let (kind, id) = what.split_once('/').map_or((what, None), |(kind, id)| (kind, Some(id)));
    AppChange::Create {
        kind: kind.into(),
        id: id.map(|id| id.parse().unwrap()),
        workspace: workspace.parse().unwrap(),
        parent: parent.map(resource),
        visibility: None,
    }
}

pub fn delete(key: &str, below: bool) -> AppChange {
    AppChange::Delete { key: resource(key), action: "delete".into(), below }
}

pub fn move_to(key: &str, parent: &str) -> AppChange {
    AppChange::Move { key: resource(key), parent: resource(parent) }
}

pub fn created(id: &str) -> AppOutcome {
    AppOutcome::Done(Some(id.parse().unwrap()))
}

const DONE: AppOutcome = AppOutcome::Done(None);

fn no_answer() -> AppOutcome {
    AppOutcome::Unknown("no answer".into())
}

const UNANSWERED: &str = "UPSTREAM_UNAVAILABLE: no answer";
const NONE: [&str; 0] = [];
