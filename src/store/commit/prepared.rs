//! A whole commit, ready to be sent.

use serde_json::Value as Json;
use uuid::Uuid;

use super::guard;
use super::log_entry::LogEntry;
use super::rows::row_statements;
use crate::model::{Principal, Timestamp};
use crate::store::error::StoreError;
use crate::store::head::Head;
use crate::store::sql::{Dialect, Statement, Value, inserts, text};
use crate::store::state::{Draft, Edit};

/// What is stored with a write's rows, or not at all.
#[derive(Clone, Copy, Default)]
pub struct Attachments<'a> {
    /// Each is an object without a `revision`, which the commit adds.
    pub audit: &'a [(Timestamp, Json)],
    /// For the outbox: each with its id, and the time from which it is due.
    pub mail: &'a [(Uuid, Timestamp, String)],
}

/// Its last statement reads the head.
pub struct Prepared(pub(in crate::store) Vec<Statement>);

impl Prepared {
    pub(in crate::store) fn of_draft(
        dialect: Dialect,
        draft: &Draft,
        attached: Attachments<'_>,
    ) -> Result<Self, StoreError> {
        let (head, edits) = (draft.head(), draft.edits());
        let mut statements = Self::locking(dialect);
        statements.extend(guard::statements(dialect, head, draft.take_dependencies()));
        statements.extend(row_statements(dialect, head, edits)?);
        let mut entry = LogEntry::default();
        edits.iter().for_each(|edit| entry.add(edit));
        if !entry.is_empty() || !draft.touched().is_empty() {
            let is_unlisted = edits.iter().any(|edit| matches!(edit, Edit::AllResources { .. }));
            statements.extend(entry.statements(draft.touched().logged().filter(|_| !is_unlisted))?);
        }
        statements.extend(audit_statement(dialect, attached.audit, true));
        let mail = attached
            .mail
            .iter()
            .map(|(id, due, mail)| [text(id), Value::Int(due.millis()), text(mail)]);
        statements.extend(inserts(dialect, "outbox (id, due_at, record)", mail.collect(), ""));
        Ok(Self::ending(statements))
    }

    /// For entries that are about no write.
    pub(in crate::store) fn of_audit(dialect: Dialect, entries: &[(Timestamp, Json)]) -> Self {
        let mut statements = Self::locking(dialect);
        statements.extend(audit_statement(dialect, entries, false));
        Self::ending(statements)
    }

    /// For sessions, each by its id and with its user. No other write has read them, so it conflicts with none.
    pub(in crate::store) fn of_ended_sessions(
        dialect: Dialect,
        sessions: Vec<(String, Principal)>,
    ) -> Result<Self, StoreError> {
        let (ids, users): (Vec<_>, Vec<_>) = sessions.into_iter().unzip();
        let mut entry = LogEntry::default();
        users.into_iter().for_each(|user| entry.add_ended_session(user));
        let mut statements = Self::locking(dialect);
        let delete = format!("DELETE FROM sessions WHERE id {}", dialect.in_list(1));
        statements.push(Statement::new(delete, [Value::List(ids)]));
        statements.extend(entry.statements(Some(Vec::new()))?);
        Ok(Self::ending(statements))
    }

    pub(in crate::store) fn ending(mut statements: Vec<Statement>) -> Self {
        statements.push(Head::query(""));
        Self(statements)
    }

    /// In a statement of its own, so that those after it see all that was committed while it waited. SQLite has locked
    /// the whole file already.
    fn locking(dialect: Dialect) -> Vec<Statement> {
        Vec::from_iter((dialect == Dialect::Postgres).then(|| Head::query("FOR UPDATE")))
    }
}

/// An entry's `actor`, `workspace` and `resource` can be searched for. Numbering the entries needs the store's lock.
pub(in crate::store) fn audit_statement(
    dialect: Dialect,
    entries: &[(Timestamp, Json)],
    adds_revision: bool,
) -> Option<Statement> {
    let row = |(number, (time, entry)): (u64, &(Timestamp, Json))| {
        let field = |name| entry.get(name).and_then(Json::as_str).unwrap_or_default().to_owned();
        let mut record = entry.to_string();
        if adds_revision {
            // The revision is known only under the lock, so the statement closes the object.
            record.pop();
        }
        [
            number.to_string(),
            time.millis().to_string(),
            field("actor"),
            field("workspace"),
            field("resource"),
            record,
        ]
    };
    let (rows, values) =
        dialect.rows((1..).zip(Some(entries).filter(|it| !it.is_empty())?).map(row).collect());
    let end = if adds_revision {
        r#"|| ',"revision":' || (SELECT revision FROM doorward) || '}'"#
    } else {
        ""
    };
    let sql = format!(
        "WITH entries (number, time, actor, workspace, resource, record) AS ({rows})
         INSERT INTO audit (id, happened_at, actor, workspace, resource, record)
         SELECT (SELECT COALESCE(max(id), 0) FROM audit) + CAST(number AS BIGINT), CAST(time AS BIGINT),
           NULLIF(actor, ''), NULLIF(workspace, ''), NULLIF(resource, ''), record {end} FROM entries"
    );
    Some(Statement::new(sql, values))
}
