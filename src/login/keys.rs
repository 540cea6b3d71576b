//! All that `login.secret` protects: cookies, stored sessions, and what a browser carries through the provider.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::{constant_time, digest, hmac, rand};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::SessionError;
use crate::settings::Secret;

/// A cookie is random bytes and their signature, so a forged one costs no read of the store.
const RANDOM_BYTES: usize = 32;
const SIGNATURE_BYTES: usize = 16;

/// Each message has a key of its own, derived with a salt. Anyone can have a `state` sealed, and random nonces under
/// one key would repeat after too few of them.
const SALT_BYTES: usize = 24;

/// One for each secret, the newest first.
pub(super) struct Keys(Vec<hmac::Key>);

/// What a genuine cookie gives access to.
#[derive(Clone)]
pub(super) struct SessionKey {
    /// The cookie's hash, under which the store has the session.
    pub id: String,
    /// From the secret and the cookie, so that the store and the secret together reveal no token.
    key: hmac::Key,
}

impl Keys {
    pub fn new(secrets: &[Secret]) -> Self {
        Self(Vec::from_iter(secrets.iter().map(|it| key_of(it.expose().as_bytes()))))
    }

    /// The value of a cookie that is good only at this host.
    pub fn new_cookie(&self, host: &str) -> Result<(String, SessionKey), SessionError> {
        let (secret, random) = (self.newest()?, random::<RANDOM_BYTES>()?);
        let cookie = BASE64.encode([&random[..], &signature(secret, host, &random)].concat());
        let key = SessionKey::new(secret, &cookie);
        Ok((cookie, key))
    }

    pub fn open_cookie(&self, host: &str, cookie: &str) -> Option<SessionKey> {
        let bytes = BASE64.decode(cookie).ok()?;
        let (random, stated) = bytes.split_first_chunk::<RANDOM_BYTES>()?;
        let has_signed = |secret: &&hmac::Key| {
            constant_time::verify_slices_are_equal(stated, &signature(secret, host, random)).is_ok()
        };
        self.0.iter().find(has_signed).map(|secret| SessionKey::new(secret, cookie))
    }

    pub fn seal(&self, purpose: &str, value: &impl Serialize) -> Result<String, SessionError> {
        seal(self.newest()?, purpose, value)
    }

    pub fn unseal<T: DeserializeOwned>(&self, purpose: &str, sealed: &str) -> Option<T> {
        self.0.iter().find_map(|secret| unseal(secret, purpose, sealed))
    }

    fn newest(&self) -> Result<&hmac::Key, SessionError> {
        self.0.first().ok_or(SessionError::Encryption)
    }
}

impl SessionKey {
    fn new(secret: &hmac::Key, cookie: &str) -> Self {
        let key = key_of(derive(secret, &[b"session", cookie.as_bytes()]).as_ref());
        Self { id: hash(cookie), key }
    }

    pub fn seal(&self, record: &impl Serialize) -> Result<String, SessionError> {
        seal(&self.key, "record", record)
    }

    pub fn unseal<T: DeserializeOwned>(&self, sealed: &str) -> Option<T> {
        unseal(&self.key, "record", sealed)
    }
}

/// SHA-256, as PKCE writes it.
pub(super) fn hash(text: &str) -> String {
    BASE64.encode(digest::digest(&digest::SHA256, text.as_bytes()))
}

pub(super) fn random_text() -> Result<String, SessionError> {
    random::<RANDOM_BYTES>().map(|bytes| BASE64.encode(bytes))
}

fn random<const N: usize>() -> Result<[u8; N], SessionError> {
    let mut bytes = [0; N];
    rand::fill(&mut bytes).map(|()| bytes).map_err(|_| SessionError::Encryption)
}

fn key_of(bytes: &[u8]) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, bytes)
}

/// Each part has its length before it, so that no two lists give the same bytes.
fn derive(secret: &hmac::Key, parts: &[&[u8]]) -> hmac::Tag {
    let mut context = hmac::Context::with_key(secret);
    for part in parts {
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    context.sign()
}

fn signature(secret: &hmac::Key, host: &str, random: &[u8]) -> Vec<u8> {
    let tag = derive(secret, &[b"cookie", host.as_bytes(), random]);
    tag.as_ref().iter().take(SIGNATURE_BYTES).copied().collect()
}

/// The key serves one message, so its nonce can be fixed.
fn cipher(secret: &hmac::Key, purpose: &str, salt: &[u8]) -> Option<(LessSafeKey, Nonce)> {
    let key = derive(secret, &[b"seal", purpose.as_bytes(), salt]);
    let key = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key.as_ref()).ok()?);
    Some((key, Nonce::assume_unique_for_key([0; NONCE_LEN])))
}

fn seal(secret: &hmac::Key, purpose: &str, value: &impl Serialize) -> Result<String, SessionError> {
    let salt = random::<SALT_BYTES>()?;
    let sealed = || {
        let (key, nonce) = cipher(secret, purpose, &salt)?;
        let mut bytes = serde_json::to_vec(value).ok()?;
        key.seal_in_place_append_tag(nonce, Aad::empty(), &mut bytes).ok()?;
        Some(BASE64.encode([&salt[..], &bytes].concat()))
    };
    sealed().ok_or(SessionError::Encryption)
}

fn unseal<T: DeserializeOwned>(secret: &hmac::Key, purpose: &str, sealed: &str) -> Option<T> {
    let mut bytes = BASE64.decode(sealed).ok()?;
    let (salt, rest) = bytes.split_at_mut_checked(SALT_BYTES)?;
    let (key, nonce) = cipher(secret, purpose, salt)?;
    serde_json::from_slice(key.open_in_place(nonce, Aad::empty(), rest).ok()?).ok()
}
