//! The write before the app is called, and the one after its answer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use uuid::{Builder, Uuid};

use super::repairs::{Job, Pending};
use super::step::{AppChange, AppOutcome, Stage, Step};
use crate::model::{Code, Name, ResourceKey, Revision};
use crate::write::actor::{Actor, Author, Task};
use crate::write::command::Operation;
use crate::write::error::{Problem, Result, WriteError, denied, invalid};
use crate::write::transaction::Written;
use crate::write::writer::Writer;

/// The pauses before the tries that a client waits for. None starts once it has waited for `MAX_WAIT`.
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_millis(400)];
const MAX_WAIT: Duration = Duration::from_secs(2);

/// How long a write is tried in the background.
const RETRY_FOR: Duration = Duration::from_secs(15 * 60);

/// A reservation or an intent to delete that is younger than this most likely belongs to a request under way.
const UNDER_WAY: Duration = Duration::from_secs(60);

impl Writer<'_> {
    /// Plans and authorizes a change before the app is called. It reserves an id that the request chose, or notes the
    /// intent to delete; otherwise it writes nothing. The route must have allowed the request to the author, a user.
    pub async fn begin(self, author: Author, change: AppChange, method: &str) -> Result<Pending> {
        let Actor::User(user) = author.actor.clone() else {
            return Err(denied("only a user's request registers, unregisters or moves"));
        };
        self.require_working_store().await?;
        let random = Uuid::new_v4().into_bytes();
        let millis = self.clock.now().millis().cast_unsigned();
        let bytes = random.last_chunk().copied().unwrap_or_default();
        let request = Builder::from_unix_timestamp_millis(millis, &bytes).into_uuid();
        let key = self.key_of(&change, request)?;
        let step = Step { change, key, request, stage: Stage::Begin(Name::from(method)) };
        let job = Job { author, user, step };
        match self.take_step(&job).await {
            Ok(written) => {
                let seen = written.outcomes.into_iter().find_map(|outcome| outcome.seen);
                let missing = || Problem::Internal.because("the write did not say what it saw");
                Ok(Pending { job, seen: seen.ok_or_else(missing)? })
            }
            Err(error) => {
                // The commit may have succeeded unseen, and the app will never hear of the request.
                if error.is_outage() && job.step.change.is_noted() {
                    let step = job.step.at(Stage::Declined);
                    self.backlog.repairs.queue(Job { step, ..job }, false);
                }
                Err(error)
            }
        }
    }

    /// Records what the app has done, and gives a revision at which the store has it, if that needed the store. An error says that something may
    /// need repair. It is logged and counted, and if the store was away the write is tried again in the background.
    pub async fn finish(self, pending: Pending, outcome: AppOutcome) -> Result<Option<Revision>> {
        let Pending { mut job, seen } = pending;
        let step = &mut job.step;
        let unknown = |cause: &str| Problem::Refused(Code::UpstreamUnavailable).because(cause);
        step.stage = match (&step.change, outcome) {
            (_, AppOutcome::Unknown(cause)) => return Err(self.report(&job, unknown(&cause))),
            (AppChange::Create { id: chosen, .. }, AppOutcome::Done(id)) => {
                match id.filter(|id| chosen.as_ref().is_none_or(|chosen| chosen == id)) {
                    Some(id) => step.key.id = id,
                    None => {
                        return Err(self.report(&job, unknown("the app gave no id, or another")));
                    }
                }
                Stage::Done(seen, self.clock.now())
            }
            (_, AppOutcome::Done(_)) => Stage::Done(seen, self.clock.now()),
            (AppChange::Delete { .. }, AppOutcome::NotFound) => Stage::NotFound(seen),
            (change, _) if change.is_noted() => Stage::Declined,
            _ => return Ok(None),
        };
        let (started, mut result) = (Instant::now(), self.conclude(&job).await);
        for pause in PAUSES {
            if result.as_ref().is_err_and(WriteError::is_outage) && started.elapsed() < MAX_WAIT {
                tokio::time::sleep(pause).await;
                result = self.conclude(&job).await;
            }
        }
        result.map(Some).map_err(|mut error| {
            if error.is_outage() && self.backlog.repairs.queue(job.clone(), true) {
                error.detail.push_str("; the write is tried again in the background");
            }
            self.report(&job, error)
        })
    }

    /// Tries the writes that found the store away, in their order. Says whether any still wait.
    pub async fn retry_finishes(self) -> bool {
        let repairs = &self.backlog.repairs;
        loop {
            let Some((job, since)) = repairs.notes().retries.front().cloned() else { return false };
            let (resource, request_id) = (job.step.key.to_string(), &job.author.request_id);
            // Asking first keeps an outage from adding a refusal to the audit trail for each try.
            let retry = async {
                self.require_working_store().await?;
                self.conclude(&job).await
            };
            match retry.await {
                Ok(_) => tracing::info!(resource, request_id, "a retry has made the write"),
                Err(error) if error.is_outage() && since.elapsed() < RETRY_FOR => return true,
                Err(error) => drop(self.report(&job, error)),
            }
            repairs.notes().retries.pop_front();
        }
    }

    /// Counts the records that need repair, for the metrics. It also finds those that a killed gateway left.
    pub async fn count_states(self) {
        let until = self.clock.now() - UNDER_WAY;
        let counted = async { self.store.read().await?.count_states(until).await };
        let counts = match counted.await {
            Ok(counts) => counts,
            Err(error) => return tracing::warn!(%error, "cannot count the records to repair"),
        };
        let before = std::mem::replace(&mut self.backlog.repairs.notes().states, counts);
        if counts != before && counts != [0; 3] {
            let [reserved, deleting, frozen] = counts;
            let advice = "records need repair: GET /v1/resource-states lists them";
            tracing::warn!(reserved, deleting, frozen, "{advice}");
        }
    }

    async fn require_working_store(self) -> Result {
        self.store.require_writable()?;
        if self.facts.store_is_failing() {
            let detail = "the store cannot be used now; try again";
            return Err(Problem::Refused(Code::AuthzUnavailable).because(detail));
        }
        if self.store.writes_are_failing() {
            // Only a write shows that the store takes writes again. The audit entry of the last failure waits for that.
            self.flush_audit().await?;
            if self.store.writes_are_failing() {
                self.store.append_audit(&[]).await?;
            }
        }
        Ok(())
    }

    fn key_of(self, change: &AppChange, request: Uuid) -> Result<ResourceKey> {
        match change {
            AppChange::Delete { key, .. } | AppChange::Move { key, .. } => Ok(key.clone()),
            AppChange::Create { kind, id: Some(id), .. } => {
                Ok(ResourceKey { kind: kind.clone(), id: id.clone() })
            }
            AppChange::Create { kind, id: None, workspace, .. } => {
                let id = match self.policy.type_named(kind).is_some_and(|kind| kind.scoped_ids) {
                    true => format!("{workspace}/new-{request}"),
                    false => format!("new-{request}"),
                };
                let id = id.parse().map_err(|cause| invalid("id", cause))?;
                Ok(ResourceKey { kind: kind.clone(), id })
            }
        }
    }

    /// What the app has created but cannot be registered is frozen, so that no older record opens it to anyone.
    async fn conclude(self, job: &Job) -> Result<Revision> {
        let mut error = match self.take_step(job).await {
            Ok(written) => return Ok(written.revision),
            Err(error) => error,
        };
        if let (AppChange::Create { .. }, Stage::Done(..), false) =
            (&job.step.change, &job.step.stage, error.is_outage())
        {
            // The record may be another tenant's, whose audit trail must not name this user.
            let request_id = job.author.request_id.clone();
            let author = Author { actor: Actor::System(Task::Freeze), address: None, request_id };
            let owner = job.user.subject.principal.clone();
            let freeze = Operation::Freeze(Arc::new(job.step.clone()), owner);
            match self.write(author, vec![freeze.into()]).await {
                Ok(_) => error.detail.push_str("; the record is frozen"),
                Err(failure) if failure.is_outage() => return Err(failure),
                Err(_) => {}
            }
        }
        Err(error)
    }

    async fn take_step(self, Job { author, user, step }: &Job) -> Result<Written> {
        let step = Arc::new(step.clone());
        let actor = Actor::Route(user.clone(), Arc::clone(&step));
        self.write(Author { actor, ..author.clone() }, vec![Operation::Follow(step).into()]).await
    }

    fn report(self, Job { author, user, step }: &Job, error: WriteError) -> WriteError {
        *self.backlog.repairs.notes().failures.entry(step.change.name()).or_default() += 1;
        let lacks_id = step.is_trial() && step.change.workspace().is_some();
        let resource = if lacks_id { step.key.kind.to_string() } else { step.key.to_string() };
        tracing::error!(
            change = step.change.name(),
            resource,
            workspace = step.change.workspace().map(ToString::to_string),
            parent = step.change.parent().map(ToString::to_string),
            user = user.subject.principal.to_string(),
            request_id = author.request_id,
            cause = error.detail,
            "the store may disagree with the app, and needs repair"
        );
        error
    }
}
