-- Browser sessions. `id` is the hash of the cookie, and `record` holds the claims and tokens, encrypted.
CREATE TABLE sessions (
    id TEXT PRIMARY KEY,
    principal TEXT NOT NULL,
    -- The host name at which the cookie is good.
    host TEXT NOT NULL,
    -- Hashes of the ID token's `sub` and `sid`, by which the provider ends sessions.
    provider_user TEXT NOT NULL,
    provider_session TEXT,
    signed_in_at BIGINT NOT NULL,
    used_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    -- Until then, one gateway alone may refresh the tokens.
    leased_until BIGINT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX sessions_by_provider_user ON sessions (provider_user);
CREATE INDEX sessions_by_provider_session ON sessions (provider_session) WHERE provider_session IS NOT NULL;
CREATE INDEX sessions_by_expiry ON sessions (expires_at);
