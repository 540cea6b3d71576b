//! Who calls: a service, a user, or a service that acts for a user.

use std::net::IpAddr;
use std::sync::Arc;

use aws_lc_rs::constant_time::verify_slices_are_equal;
use axum::extract::FromRequestParts;
use http::HeaderMap;
use http::request::Parts;

use super::error::ApiError;
use super::refusal_log::CallLog;
use crate::engine::Gates;
use crate::front::Peer;
use crate::front::login::SessionCall;
use crate::gateway::{Gateway, Live, RequestId, client_address, min_revision};
use crate::model::{Code, Revision, Wanted, WorkspaceId};
use crate::settings::{ServiceKey, TokenSource};
use crate::store::{Snapshot, State, StoreError};
use crate::token::{self, Verified};
use crate::write::{Actor, Author, Command, Context, Outcome, User, WriteError};

const KEY_HEADERS: [&str; 2] = ["x-service-key", "x-internal-request"];

/// Where a service that acts for a user gives the user's address.
const CLIENT_IP: &str = "x-auth-client-ip";

/// It has a service key, a user, or both.
pub struct Caller {
    /// The configuration that the whole request is served by.
    pub gateway: Arc<Gateway>,
    /// The key's place among the configuration's.
    key: Option<usize>,
    /// Verified, and not revoked.
    pub user: Option<Arc<Verified>>,
    /// Where the call came from. `None`: unknown.
    pub address: Option<IpAddr>,
    /// Where the user is: a service's own address never stands in for it.
    pub client: Option<IpAddr>,
    pub request_id: RequestId,
    pub min_revision: Option<Revision>,
}

impl FromRequestParts<Live> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, live: &Live) -> Result<Self, ApiError> {
        let gateway = live.load_full();
        if let Some(call) = parts.extensions.get::<SessionCall>() {
            return Box::pin(Self::of_session(gateway, parts, call)).await;
        }
        let (headers, settings) = (&parts.headers, &gateway.config.settings);
        let bearer = token::find(&[TokenSource::Bearer], headers, None)
            .map_err(|_| ApiError::bad_request("the request has two Authorization headers"))?;
        let key_as_bearer =
            bearer.as_ref().and_then(|text| key_place(&settings.service_keys, text.as_bytes()));
        let key = sole_key(&settings.service_keys, headers, key_as_bearer)?;
        if let Some(key) = key.and_then(|place| settings.service_keys.get(place)) {
            CallLog::note_key(parts, &key.name);
        }
        let user = match bearer.filter(|_| key_as_bearer.is_none()) {
            Some(text) => Some(gateway.verifier.verify(&text).await?),
            None if key.is_some() => None,
            None => return Err(no_credentials()),
        };
        if let Some(user) = &user {
            CallLog::note_user(parts, user);
        }
        let address = (parts.extensions.get::<Peer>()).and_then(|peer| {
            client_address(peer.address, false, headers, &settings.trusted_proxies)
        });
        let caller = Self {
            client: if key.is_some() { stated_client(headers)? } else { address },
            request_id: parts.extensions.get().cloned().unwrap_or_else(RequestId::fresh),
            min_revision: min_revision(headers)?,
            gateway,
            key,
            user,
            address,
        };
        if let Some(user) = &caller.user {
            Box::pin(caller.admit(user)).await?;
        }
        Ok(caller)
    }
}

impl Caller {
    /// The call came through a listener for browsers, so no service key counts.
    async fn of_session(
        gateway: Arc<Gateway>,
        parts: &Parts,
        call: &SessionCall,
    ) -> Result<Self, ApiError> {
        CallLog::note_user(parts, &call.user);
        let caller = Self {
            gateway,
            key: None,
            user: Some(Arc::clone(&call.user)),
            address: call.client,
            client: call.client,
            request_id: call.request_id.clone(),
            min_revision: min_revision(&parts.headers)?,
        };
        caller.admit(&call.user).await.map(|()| caller)
    }

    pub fn key(&self) -> Option<&ServiceKey> {
        self.gateway.config.settings.service_keys.get(self.key?)
    }

    /// For a call that only services may make.
    pub fn require_key(&self) -> Result<&ServiceKey, ApiError> {
        self.key().ok_or_else(|| ApiError::denied("this needs a service key"))
    }

    pub fn require_user(&self) -> Result<&Verified, ApiError> {
        let missing = || ApiError::coded(Code::TokenMissing, "this needs a user's token");
        self.user.as_deref().ok_or_else(missing)
    }

    /// Refuses a workspace that the key's `workspaces` leaves out.
    pub fn reach_workspace(&self, id: &WorkspaceId) -> Result<(), ApiError> {
        match self.key().is_none_or(|key| key.reaches_workspace(id)) {
            true => Ok(()),
            false => Err(ApiError::denied("the service key is limited to other workspaces")),
        }
    }

    /// Refuses a type that the key's `types` leaves out.
    pub fn reach_type(&self, kind: &str) -> Result<(), ApiError> {
        match self.key().is_none_or(|key| key.reaches_type(kind)) {
            true => Ok(()),
            false => Err(ApiError::denied("the service key is limited to other types")),
        }
    }

    pub fn gates(&self) -> Gates {
        self.key().map_or(Gates::Enforce, ServiceKey::gates)
    }

    pub fn author(&self) -> Result<Author, ApiError> {
        let scope = self.gateway.config.settings.api.user_scope.as_ref();
        let user = self.user.as_ref().map(|token| User {
            subject: token.subject().clone(),
            client: self.client,
            gates: self.gates(),
            missing_scope: scope.filter(|scope| !token.has_scope(scope)).cloned(),
        });
        let request_id = self.request_id.as_str().into();
        let actor = Actor::of(self.key().cloned(), user).ok_or_else(no_credentials)?;
        Ok(Author { actor, address: self.address, request_id })
    }

    /// Reads the store by the write path's rules. `look` is called until the state has all that it asks for.
    pub async fn view<T>(
        &self,
        from: &mut Snapshot,
        look: impl FnMut(Context<'_>, &State) -> Result<T, WriteError>,
    ) -> Result<T, ApiError> {
        Ok(self.gateway.writer().view(from, &self.author()?.actor, look).await?)
    }

    /// One write as this caller, with the revision that it led to.
    pub async fn write_one(
        &self,
        command: impl Into<Command>,
    ) -> Result<(Revision, Outcome), ApiError> {
        let mut written = self.gateway.write(self.author()?, vec![command.into()]).await?;
        let outcome = written.outcomes.pop().ok_or(StoreError::TimedOut)?;
        Ok((written.revision, outcome))
    }

    /// The store as it is now, and at least at the revision that the caller asks for.
    pub async fn snapshot(&self) -> Result<Snapshot, ApiError> {
        if self.min_revision.is_some() {
            self.gateway.facts.gather(Wanted::default(), self.min_revision).await?;
        }
        Ok(self.gateway.store.read().await?)
    }

    async fn admit(&self, user: &Verified) -> Result<(), ApiError> {
        let wanted = Wanted { subject: Some(user.subject()), ..Wanted::default() };
        let facts = self.gateway.facts.gather(wanted, self.min_revision).await?;
        if facts.subject.is_none_or(|known| known.own.revokes(user.subject())) {
            return Err(ApiError::coded(Code::TokenRevoked, "the token is revoked"));
        }
        // Any answer of the API may be a list, which an invitation would lengthen.
        let writer = self.gateway.writer();
        if writer.should_look(user, facts.revision, true) {
            writer.claim_invitations(user, facts.revision, self.request_id.as_str()).await;
        }
        Ok(())
    }
}

fn no_credentials() -> ApiError {
    ApiError::coded(Code::TokenMissing, "this needs a service key or a user's token")
}

/// Compares with every key in constant time, so that timing tells neither a key nor its place.
fn key_place(keys: &[ServiceKey], given: &[u8]) -> Option<usize> {
    keys.iter().enumerate().fold(None, |found, (place, key)| {
        let equal = verify_slices_are_equal(key.key.expose().as_bytes(), given).is_ok();
        if equal { Some(place) } else { found }
    })
}

/// A wrong key is refused even beside a good token: the sender meant its limits to apply.
fn sole_key(
    keys: &[ServiceKey],
    headers: &HeaderMap,
    mut found: Option<usize>,
) -> Result<Option<usize>, ApiError> {
    for given in KEY_HEADERS.iter().flat_map(|name| headers.get_all(*name)) {
        let place = key_place(keys, given.as_bytes())
            .ok_or_else(|| ApiError::coded(Code::TokenInvalid, "the service key is wrong"))?;
        if found.replace(place).is_some_and(|other| other != place) {
            return Err(ApiError::bad_request("the request has two service keys"));
        }
    }
    Ok(found)
}

fn stated_client(headers: &HeaderMap) -> Result<Option<IpAddr>, ApiError> {
    let mut values = headers.get_all(CLIENT_IP).iter();
    let Some(value) = values.next() else { return Ok(None) };
    let address = value.to_str().ok().and_then(|text| text.parse::<IpAddr>().ok());
    match address.filter(|_| values.next().is_none()) {
        Some(address) => Ok(Some(address.to_canonical())),
        None => Err(ApiError::invalid("X-Auth-Client-Ip", "this must be one IP address")),
    }
}
