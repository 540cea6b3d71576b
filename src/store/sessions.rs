//! Browser sessions. Only the end of one moves the revision: nobody can have cached a new one, and a cached one is read
//! again when it is due for a refresh or for a note of its use.

use super::Store;
use super::commit::Prepared;
use super::error::StoreError;
use super::head::Position;
use super::sql::{Row, Statement, Value, nullable, text};
use crate::model::{Principal, Timestamp};

/// Bounds how long one step of the sweep holds SQLite's lock.
const SWEPT_AT_ONCE: usize = 2000;

#[derive(Clone)]
pub struct StoredSession {
    pub principal: Principal,
    pub host: String,
    pub provider_user: String,
    pub provider_session: Option<String>,
    pub signed_in_at: Timestamp,
    pub used_at: Timestamp,
    pub leased_until: Timestamp,
    /// Encrypted, and different after each write.
    pub record: String,
}

#[derive(Clone, Copy)]
pub enum SessionsToEnd<'a> {
    One(&'a str),
    /// This one, and those that its browser may have at other hosts: all from the same session at the provider, and
    /// all of the user's that the provider has tied to none.
    Browser(&'a str, &'a StoredSession),
    /// What a logout token names: the provider's session, or else all of the user's. A session without a
    /// `provider_session` may be the one that is meant.
    Provider {
        user: Option<&'a str>,
        session: Option<&'a str>,
        signed_in_until: Timestamp,
    },
}

impl Store {
    pub async fn session(&self, id: &str) -> Result<Option<StoredSession>, StoreError> {
        let query = "SELECT principal, provider_user, provider_session, signed_in_at, used_at, leased_until, record,
                       host FROM sessions WHERE id = $1";
        let rows = self.rows(Statement::new(query, [text(id)])).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let time = |column| row.int(column).map(Timestamp::from_millis);
        Ok(Some(StoredSession {
            principal: row.parse(0)?,
            host: row.text(7)?.into(),
            provider_user: row.text(1)?.into(),
            provider_session: row.optional_text(2)?.map(Into::into),
            signed_in_at: time(3)?,
            used_at: time(4)?,
            leased_until: time(5)?,
            record: row.text(6)?.into(),
        }))
    }

    pub async fn add_session(
        &self,
        id: &str,
        session: &StoredSession,
        expires_at: Timestamp,
    ) -> Result<(), StoreError> {
        let insert = "INSERT INTO sessions (id, principal, provider_user, provider_session, signed_in_at, used_at,
                        expires_at, leased_until, record, host) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)";
        let values = [
            text(id),
            text(&session.principal),
            text(&session.provider_user),
            nullable(session.provider_session.as_ref()),
            time(session.signed_in_at),
            time(session.used_at),
            time(expires_at),
            time(session.leased_until),
            text(&session.record),
            text(&session.host),
        ];
        self.tidy(vec![Statement::new(insert, values)]).await.map(drop)
    }

    pub async fn note_session_use(
        &self,
        id: &str,
        used_at: Timestamp,
        expires_at: Timestamp,
    ) -> Result<(), StoreError> {
        let update =
            "UPDATE sessions SET used_at = $2, expires_at = $3 WHERE id = $1 AND used_at < $2";
        let values = [text(id), time(used_at), time(expires_at)];
        self.tidy(vec![Statement::new(update, values)]).await.map(drop)
    }

    /// Takes the right to refresh a session, unless another gateway has it or has refreshed it since it was `seen`.
    pub async fn lease_session(
        &self,
        id: &str,
        seen: &StoredSession,
        until: Timestamp,
    ) -> Result<bool, StoreError> {
        let update = "UPDATE sessions SET leased_until = $4
                      WHERE id = $1 AND record = $2 AND leased_until = $3 RETURNING id";
        let values = [text(id), text(&seen.record), time(seen.leased_until), time(until)];
        Ok(!self.tidy(vec![Statement::new(update, values)]).await?.is_empty())
    }

    /// Replaces the record that was `seen`, and gives up the lease. A session that has ended stays ended.
    pub async fn renew_session(
        &self,
        id: &str,
        seen: &StoredSession,
        record: &str,
    ) -> Result<(), StoreError> {
        let update =
            "UPDATE sessions SET record = $3, leased_until = 0 WHERE id = $1 AND record = $2";
        let values = [text(id), text(&seen.record), text(record)];
        self.tidy(vec![Statement::new(update, values)]).await.map(drop)
    }

    /// Returns how many it ended, and the new position, unless there were none.
    pub async fn end_sessions(
        &self,
        which: SessionsToEnd<'_>,
    ) -> Result<Option<(usize, Position)>, StoreError> {
        let (condition, values) = match which {
            SessionsToEnd::One(id) => ("id = $1", vec![text(id)]),
            SessionsToEnd::Browser(
                id,
                StoredSession { provider_session, provider_user, host, .. },
            ) => (
                "id = $1 OR provider_session = $2 OR provider_user = $3 AND provider_session IS NULL AND host <> $4",
                vec![
                    text(id),
                    nullable(provider_session.as_ref()),
                    text(provider_user),
                    text(host),
                ],
            ),
            SessionsToEnd::Provider { user, session: None, signed_in_until } => (
                "provider_user = $1 AND signed_in_at <= $2",
                vec![nullable(user), time(signed_in_until)],
            ),
            SessionsToEnd::Provider { user, session, signed_in_until } => (
                "(provider_session = $3 OR provider_user = $1 AND provider_session IS NULL) AND signed_in_at <= $2",
                vec![nullable(user), time(signed_in_until), nullable(session)],
            ),
        };
        let query = format!("SELECT id, principal FROM sessions WHERE {condition}");
        let rows = self.rows(Statement::new(query, values)).await?;
        let read = |row: &Row| Ok::<_, StoreError>((row.text(0)?.to_owned(), row.parse(1)?));
        let found: Vec<_> = rows.iter().map(read).collect::<Result<_, _>>()?;
        if found.is_empty() {
            return Ok(None);
        }
        let count = found.len();
        let prepared = Prepared::of_ended_sessions(self.0.database.dialect(), found)?;
        Ok(Some((count, self.commit(prepared).await?)))
    }

    /// Deletes the sessions that have expired.
    pub async fn sweep_sessions(&self, now: Timestamp) -> Result<(), StoreError> {
        let expired =
            |limit| format!("SELECT id FROM sessions WHERE expires_at <= $1 LIMIT {limit}");
        // Looking first keeps an idle fleet from writing.
        while !self.rows(Statement::new(expired(1), [time(now)])).await?.is_empty() {
            let delete = format!(
                "DELETE FROM sessions WHERE expires_at <= $1 AND id IN ({})",
                expired(SWEPT_AT_ONCE)
            );
            self.tidy(vec![Statement::new(delete, [time(now)])]).await?;
        }
        Ok(())
    }

    async fn rows(&self, query: Statement) -> Result<Vec<Row>, StoreError> {
        Ok(self.load_with(&Default::default(), vec![query]).await?.1)
    }
}

fn time(time: Timestamp) -> Value {
    Value::Int(time.millis())
}
