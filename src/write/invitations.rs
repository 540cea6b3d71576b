//! Looking for the invitations that wait for a token's address, and claiming each in its giver's name.

use std::time::Duration;

use super::actor::{Actor, Author, Task};
use super::command::Operation;
use super::error::{Problem, Result};
use super::records::{Email, Invitation};
use super::writer::Writer;
use crate::model::{Principal, ResourceKey, Revision};
use crate::store::{Position, StoreError};
use crate::token::Verified;

/// A request does not depend on the look for invitations, so it does not wait long for it.
const LOOK_WAIT: Duration = Duration::from_secs(1);

impl Writer<'_> {
    /// Whether [`Writer::claim_invitations`] is due for a request that was decided at `revision`: once for each token,
    /// and again if the request `wants_more` and the store has changed since. It does no I/O.
    pub fn should_look(self, token: &Verified, revision: Revision, wants_more: bool) -> bool {
        token.trusted_email().is_some()
            && self.backlog.looked_at(token).is_none_or(|then| wants_more && then < revision)
    }

    /// Turns what waits for an unrevoked token's address into grants. Says whether this gateway's facts have moved past
    /// `revision`. An invitation only adds access, so a failure is logged and the request goes on without it.
    pub async fn claim_invitations(
        self,
        token: &Verified,
        revision: Revision,
        request_id: &str,
    ) -> bool {
        let newest = self.claim_all(token, request_id).await;
        let newest =
            newest.inspect_err(|error| tracing::warn!(%error, "cannot claim invitations")).ok();
        // Another request of this user may have claimed them a moment ago.
        let moved = newest.filter(|newest| newest.revision > revision);
        if let Some(newest) = moved {
            self.facts.committed(newest).await;
        }
        // After a failure, the next refusal looks again.
        self.backlog.note_look(token, newest.map(|it| it.revision).unwrap_or_default());
        moved.is_some()
    }

    async fn claim_all(self, token: &Verified, request_id: &str) -> Result<Position> {
        let address = token.trusted_email().unwrap_or_default();
        let look = async || {
            let look = self.store.invitations_to::<Invitation>(address, self.clock.now());
            tokio::time::timeout(LOOK_WAIT, look).await.unwrap_or(Err(StoreError::TimedOut))
        };
        let (waiting, position) = look().await?;
        let Some(email) = address.parse::<Email>().ok().filter(|_| !waiting.is_empty()) else {
            return Ok(position);
        };
        for (resource, invitation) in waiting {
            self.claim_one(
                resource,
                &email,
                &token.subject().principal,
                invitation.into(),
                request_id,
            )
            .await?;
        }
        Ok(look().await?.1)
    }

    /// An invitation that its giver could no longer give is discarded.
    async fn claim_one(
        self,
        key: ResourceKey,
        email: &Email,
        user: &Principal,
        invitation: Box<Invitation>,
        request_id: &str,
    ) -> Result {
        let by = |actor| Author { actor, address: None, request_id: request_id.into() };
        let discard = Operation::DiscardInvitation(key.clone(), email.clone(), invitation.clone());
        let mut refusal = None;
        if let Some(giver) = invitation.giver.actor(&self.settings.service_keys) {
            let (email, user) = (email.clone(), user.clone());
            let claim = Operation::ClaimInvitation { resource: key, email, user, invitation };
            match self.transact(by(giver), vec![claim.into()]).await {
                Ok(_) => return Ok(()),
                Err(refused) if refused.error.is_outage() => return Err(refused.error),
                Err(refused) => refusal = Some(refused.entry),
            }
        }
        match self.transact(by(Actor::System(Task::DiscardInvitation)), vec![discard.into()]).await
        {
            Ok(_) => refusal.into_iter().for_each(|entry| self.queue_audit(entry)),
            // Another request has claimed or discarded it first, or it keeps waiting.
            Err(refused) if refused.error.problem == Problem::NotFound => {}
            Err(refused) => return Err(refused.error),
        }
        Ok(())
    }
}
