//! What can go wrong in a store.

use std::error::Error;
use std::io;
use std::path::PathBuf;

use rusqlite::ErrorCode;
use tokio::task::JoinError;
use tokio_postgres::error::SqlState;

use super::limits::{MAX_DEPTH, MAX_GROUPS};
use crate::model::{Principal, ResourceKey, WorkspaceId};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("a file: store is read-only: change its data file instead")]
    ReadOnly,
    #[error("the data file is not loaded yet")]
    NotLoaded,
    #[error("cannot open the store {}: {cause}", path.display())]
    Open { path: PathBuf, cause: DatabaseError },
    /// With the path, if it is a file.
    #[error("{}", .0.as_ref().map_or("the database holds no store".into(), |path| format!("there is no store at {}", path.display())))]
    Absent(Option<PathBuf>),
    #[error(
        "the store cannot be migrated while a long transaction, such as a backup or an import, uses it"
    )]
    MigrationBlocked,
    #[error(
        "the store has schema version {found} and must be migrated before this Doorward can read it, but this login \
         may not alter it ({cause}): first start a gateway of this release, or run its `doorward export`, as the \
         tables' owner. Older gateways keep working"
    )]
    MigrationDenied { found: i64, cause: String },
    #[error(
        "the database holds no store, and this login may not create one ({0}): grant it CREATE on the schema, or \
         first start a gateway whose login may"
    )]
    CreationDenied(String),
    #[error("the database's encoding is {0}, which cannot hold every id: create one in UTF8")]
    Encoding(String),
    #[error(
        "the store has schema version {found}, and this Doorward knows only up to {known}: upgrade Doorward"
    )]
    Newer { found: i64, known: i64 },
    #[error(
        "older gateways could not read what this would store: once none is left, run `doorward store upgrade`"
    )]
    UpgradeNeeded,
    #[error("the store's file {} was deleted or replaced while in use: restart Doorward", .0.display())]
    Replaced(PathBuf),
    #[error("the store did not answer in time")]
    TimedOut,
    #[error("the store failed: {0}")]
    Database(DatabaseError),
    /// A commit's guard found that another write had come between. Nothing was committed.
    #[error("another write came between")]
    Raced,
    #[error("the store holds a value that cannot be read: {0}")]
    Corrupt(String),
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    TooLarge(#[from] Limit),
}

#[derive(Debug, thiserror::Error)]
pub enum DatabaseError {
    #[error("{0}")]
    Sqlite(rusqlite::Error),
    #[error("{}", describe(.0))]
    Postgres(tokio_postgres::Error),
    #[error("{0}")]
    Io(io::Error),
    #[error("{0}")]
    Other(String),
}

/// A write that would leave the facts in a shape that they cannot have.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Invalid {
    #[error("{resource} has the parent {parent}, which does not exist")]
    MissingParent { resource: ResourceKey, parent: ResourceKey },
    #[error("{resource} and its parent {parent} are in different workspaces")]
    ForeignParent { resource: ResourceKey, parent: ResourceKey },
    #[error("{0} is its own ancestor")]
    Cycle(ResourceKey),
    #[error("a resource under {0} has more than {MAX_DEPTH} ancestors")]
    TooDeep(ResourceKey),
    #[error("{0} still has children")]
    HasChildren(ResourceKey),
    #[error("the workspace {0} is deleted")]
    DeletedWorkspace(WorkspaceId),
    #[error("{resource} names {team}, which does not exist")]
    MissingTeam { resource: ResourceKey, team: Principal },
}

/// Why the facts for a decision cannot be had in full. A part of them could lack a deny, so there is no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Limit {
    #[error("{0} is in more than {MAX_GROUPS} groups")]
    Groups(Principal),
    #[error("{0} has more than {MAX_DEPTH} ancestors")]
    Depth(ResourceKey),
    #[error("the ancestor {0} is missing")]
    MissingAncestor(ResourceKey),
}

/// An import or export fails either in the store, or at the other end of its entries.
#[derive(Debug, thiserror::Error)]
pub enum TransferError<E> {
    #[error(transparent)]
    Entries(E),
    #[error(transparent)]
    Store(#[from] StoreError),
}

// Not `#[from]`: that would make the cause a source too, and error chains would print it twice.
impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match &error {
            rusqlite::Error::SqliteFailure(_, Some(message))
                if message == "NOT NULL constraint failed: doorward.nonce" =>
            {
                Self::Raced
            }
            _ => Self::Database(DatabaseError::Sqlite(error)),
        }
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.as_db_error().map(|error| (error.code(), error.table(), error.column())) {
            Some((&SqlState::NOT_NULL_VIOLATION, Some("doorward"), Some("nonce"))) => Self::Raced,
            _ => Self::Database(DatabaseError::Postgres(error)),
        }
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        Self::Database(DatabaseError::Io(error))
    }
}

impl From<JoinError> for StoreError {
    fn from(error: JoinError) -> Self {
        Self::failed(error)
    }
}

impl StoreError {
    pub(super) fn corrupt(cause: impl ToString) -> Self {
        Self::Corrupt(cause.to_string())
    }

    pub(super) fn no_head() -> Self {
        Self::corrupt("the table doorward is empty")
    }

    pub(super) fn failed(cause: impl ToString) -> Self {
        Self::Database(DatabaseError::Other(cause.to_string()))
    }

    pub(super) fn ended() -> Self {
        Self::failed("an earlier failure ended the transaction")
    }

    /// Whether waiting may mend it, unlike a wrong password or a newer schema.
    pub(super) fn is_outage(&self) -> bool {
        match self {
            Self::Database(DatabaseError::Postgres(error)) => match error.code() {
                // PostgreSQL's classes for connection faults, exhausted resources, and a server starting or stopping.
                Some(state) => ["08", "53", "57"].iter().any(|it| state.code().starts_with(it)),
                None => error.is_closed() || error.source().is_some_and(|it| it.is::<io::Error>()),
            },
            Self::Database(DatabaseError::Io(_))
            | Self::TimedOut
            | Self::MigrationBlocked
            | Self::MigrationDenied { .. } => true,
            _ => false,
        }
    }

    pub(super) fn is_lock_timeout(&self) -> bool {
        self.has_state(&SqlState::LOCK_NOT_AVAILABLE)
    }

    /// As for a write by a role that may only `SELECT`.
    pub fn lacks_privilege(&self) -> bool {
        self.has_state(&SqlState::INSUFFICIENT_PRIVILEGE)
    }

    /// The database itself takes no writes.
    pub fn is_read_only(&self) -> bool {
        self.has_state(&SqlState::READ_ONLY_SQL_TRANSACTION) || self.has_code(ErrorCode::ReadOnly)
    }

    pub fn is_disk_full(&self) -> bool {
        self.has_state(&SqlState::DISK_FULL) || self.has_code(ErrorCode::DiskFull)
    }

    /// The message, to quote within another.
    pub(super) fn cause(&self) -> String {
        if let Self::Database(cause) = self { cause.to_string() } else { self.to_string() }
    }

    fn has_state(&self, state: &SqlState) -> bool {
        matches!(self, Self::Database(DatabaseError::Postgres(error)) if error.code() == Some(state))
    }

    fn has_code(&self, code: ErrorCode) -> bool {
        matches!(self, Self::Database(DatabaseError::Sqlite(error)) if error.sqlite_error_code() == Some(code))
    }
}

/// Leaves out the server's `DETAIL`, which can quote a stored row.
fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => error.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
