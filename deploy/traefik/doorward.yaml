# Doorward beside Traefik. docs/forward-auth.md explains the set-up.
version: 1
include: [../../policies/documents/policy.yaml, ../../policies/documents/routes.yaml]

listen:
  # Only Traefik may ask, since a caller states the client's address.
  forward_auth: {address: 127.0.0.1:4180, allow_from: 127.0.0.1}
  ops: 127.0.0.1:9090

issuers:
  - {issuer: https://login.example.com, audience: api}
store: sqlite:doorward.db

# An example of a claim for the app. Traefik's configuration must list each such header too.
headers: {X-Auth-Groups: groups}
cors: {origins: [https://app.example.com]}

# To let people sign in with a browser:
# login:
#   issuer: https://login.example.com
#   client_id: doorward
#   client_secret: ${CLIENT_SECRET}
#   public_url: https://app.example.com
#   secret: ${SESSION_SECRET}
