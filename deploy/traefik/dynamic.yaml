# Traefik's routers and middlewares. Give every router that Doorward guards the `doorward` middleware, ahead of any
# that rewrites the path.
http:
  routers:
    app:
      rule: PathPrefix(`/`)
      entryPoints: [web]
      middlewares: [doorward]
      service: app
    # Browser login. Doorward serves these paths itself, so they get no check.
    doorward-login:
      rule: PathPrefix(`/.doorward/`)
      # By default the longest rule wins, such as one with a host name.
      priority: 100000
      entryPoints: [web]
      middlewares: [doorward-clear]
      service: doorward

  services:
    doorward:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:4180
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

  middlewares:
    doorward:
      chain:
        middlewares: [doorward-clear, doorward-check]

    # An empty value removes the header. Some apps let these replace the path, method or address that was checked.
    doorward-clear:
      headers:
        customRequestHeaders:
          Forwarded: ""
          X-Forwarded-Method: ""
          X-Forwarded-Prefix: ""
          X-Forwarded-Uri: ""
          X-Original-Method: ""
          X-Original-Uri: ""
          X-Original-Url: ""
          X-Rewrite-Url: ""
          X-Request-Id: ""

    doorward-check:
      forwardAuth:
        address: http://127.0.0.1:4180/forward-auth?app_cookies
        # Behind a load balancer this must be true for Doorward to learn the client's address. Then also clear
        # X-Forwarded-Host above, and list the balancer in Doorward's trusted_proxies.
        trustForwardHeader: false
        # A refusal can be a page, whose links repeat the request's URL.
        maxResponseBodySize: 65536
        # Each replaces the client's copy. One that is missing here reaches the app as the client sent it.
        authResponseHeaders:
          - X-Auth-User
          - X-Auth-Email
          - X-Auth-Workspace
          - X-Auth-Roles
          - X-Auth-Permissions
          - X-Auth-Groups
          - X-Auth-Assertion
          - X-Request-Id
          # With `app_cookies`, these are the client's cookies without the session's.
          - Cookie
