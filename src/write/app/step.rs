//! What a request does to the app's records, and the writes that follow it.

use uuid::Uuid;

use crate::model::{Name, ResourceId, ResourceKey, Timestamp, Visibility, WorkspaceId};

/// What a request will do to the app's records if the app carries it out.
#[derive(Clone, Debug)]
pub enum AppChange {
    /// `id` is `None` where the app chooses it. The caller becomes the owner.
    Create {
        kind: Name,
        id: Option<ResourceId>,
        workspace: WorkspaceId,
        parent: Option<ResourceKey>,
        visibility: Option<Visibility>,
    },
    /// `action` is the route's. With `below`, all that lies below the record goes too.
    Delete {
        key: ResourceKey,
        action: Name,
        below: bool,
    },
    Move {
        key: ResourceKey,
        parent: ResourceKey,
    },
}

#[derive(Clone, Debug)]
pub enum AppOutcome {
    /// The app has done it. For a create, with the id.
    Done(Option<ResourceId>),
    /// The app answered 404.
    NotFound,
    /// Any other answer that says that nothing was done, or the request never reached the app.
    Declined,
    /// No answer, or one that cannot be read. The text is the cause, for the log.
    Unknown(String),
}

/// One of the writes for one request.
#[derive(Clone, Debug)]
pub struct Step {
    pub(in crate::write) change: AppChange,
    /// Until the app has chosen the id, one that no record has.
    pub(in crate::write) key: ResourceKey,
    /// Stands for the request in a record's state, and is the UUID of a record that it creates. The request's own id
    /// cannot serve, since a client may choose it.
    pub(in crate::write) request: Uuid,
    pub(in crate::write) stage: Stage,
}

#[derive(Clone, Debug)]
pub(in crate::write) enum Stage {
    /// Before the app is called, with the request's method.
    Begin(Name),
    /// The app did it, and said so at that time.
    Done(Seen, Timestamp),
    /// The app does not have what it was to delete.
    NotFound(Seen),
    Declined,
}

/// The records that the request was allowed for. An id can be used again, but a UUID cannot.
#[derive(Clone, Debug)]
pub(in crate::write) struct Seen {
    pub at: Timestamp,
    pub uuid: Option<Uuid>,
    /// The UUID of the parent that a create or a move names.
    pub new_parent: Option<Uuid>,
    pub old_parent: Option<ResourceKey>,
}

impl AppChange {
    /// As logs and metrics call it.
    pub(in crate::write) fn name(&self) -> &'static str {
        match self {
            Self::Create { .. } => "create",
            Self::Delete { .. } => "delete",
            Self::Move { .. } => "move",
        }
    }

    pub(in crate::write) fn workspace(&self) -> Option<&WorkspaceId> {
        if let Self::Create { workspace, .. } = self { Some(workspace) } else { None }
    }

    pub(in crate::write) fn parent(&self) -> Option<&ResourceKey> {
        match self {
            Self::Create { parent, .. } => parent.as_ref(),
            Self::Move { parent, .. } => Some(parent),
            Self::Delete { .. } => None,
        }
    }

    /// Whether its record gets a state before the app is called.
    pub(in crate::write) fn is_noted(&self) -> bool {
        matches!(self, Self::Create { id: Some(_), .. } | Self::Delete { .. })
    }
}

impl Step {
    pub(in crate::write) fn at(&self, stage: Stage) -> Self {
        Self { stage, ..self.clone() }
    }

    /// Whether it is planned and authorized, but not committed.
    pub(in crate::write) fn is_trial(&self) -> bool {
        matches!(self.stage, Stage::Begin(_)) && !self.change.is_noted()
    }

    /// Its name in the audit trail.
    pub(in crate::write) fn action(&self) -> &'static str {
        match (&self.change, &self.stage) {
            (AppChange::Create { id: Some(_), .. }, Stage::Begin(_)) => "reserve_resource",
            (AppChange::Create { .. }, Stage::Declined) => "release_resource",
            (AppChange::Create { .. }, _) => "register_resource",
            (AppChange::Delete { .. }, Stage::Begin(_)) => "begin_unregister",
            (AppChange::Delete { .. }, Stage::Declined) => "cancel_unregister",
            (AppChange::Delete { .. }, _) => "unregister_resource",
            (AppChange::Move { .. }, _) => "move_resource",
        }
    }
}
