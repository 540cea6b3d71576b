version: 1
include: [notes.yaml, policy.yaml, routes.yaml]

listen:
  proxy: 127.0.0.1:PROXY_PORT
  forward_auth: 127.0.0.1:0
  api: 127.0.0.1:0
  ops: 127.0.0.1:0
upstream: APP_URL
# Lets curl play a load balancer, and name the client's address in X-Forwarded-For.
trusted_proxies: [127.0.0.1]

issuers:
  - issuer: ISSUER_URL
    audience: demo
login:
  issuer: ISSUER_URL
  client_id: demo-login
  public_url: http://127.0.0.1:PROXY_PORT
  # Another name for the same listener, so that the pages have an origin and a session of their own.
  pages_url: http://localhost:PROXY_PORT
  secret: "SESSION_SECRET"

store: sqlite:doorward.db
service_keys:
  - {name: demo, key: "SERVICE_KEY", access: write}
server: {workers: 1, drain_delay: 0s}
