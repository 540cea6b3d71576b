version: 1
include: [notes.yaml, policy.yaml, routes.yaml]

listen:
  proxy: 127.0.0.1:0
  forward_auth: 127.0.0.1:0
  api: 127.0.0.1:0
  ops: 127.0.0.1:0
upstream: APP_URL
# Lets curl play a load balancer, and name the client's address in X-Forwarded-For.
trusted_proxies: [127.0.0.1]

issuers:
  - issuer: ISSUER_URL
    audience: demo

store: sqlite:doorward.db
service_keys:
  - {name: demo, key: "SERVICE_KEY", access: write}
server: {workers: 1, drain_delay: 0s}
