# Envoy before an app, asking Doorward about each request over gRPC. Doorward sets and removes the headers itself.
# From this folder: doorward serve & envoy -c envoy-grpc.yaml
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 50000

static_resources:
  listeners:
    - name: web
      address:
        socket_address: {address: 0.0.0.0, port_value: 8000}
      per_connection_buffer_limit_bytes: 65536
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: web
                # The client is Envoy's peer, not whoever X-Forwarded-For names. Behind load balancers, count them
                # here and list them in Doorward's trusted_proxies.
                use_remote_address: true
                xff_num_trusted_hops: 0
                # For a peer on loopback Envoy would append this machine's address, which a whitelist may hold.
                skip_xff_append: true
                request_headers_timeout: 10s
                common_http_protocol_options:
                  idle_timeout: 300s
                  # Many apps read X_Forwarded_Host as X-Forwarded-Host.
                  headers_with_underscores_action: DROP_HEADER
                http_protocol_options:
                  # By default Envoy answers 426 to HTTP/1.0, and 403 to the offer of TLS that Apache HttpClient makes.
                  accept_http_10: true
                  default_host_for_http_10: localhost
                  ignore_http_11_upgrade: [{prefix: TLS/, ignore_case: true}]
                upgrade_configs:
                  - upgrade_type: websocket

                route_config:
                  # Some apps let these replace the host or address that was checked. Doorward has Envoy remove
                  # X-Original-URL and its kin.
                  request_headers_to_remove: [forwarded, x-forwarded-host, x-forwarded-prefix, x-real-ip]
                  request_headers_to_add:
                    - header: {key: x-forwarded-for, value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"}
                      append_action: OVERWRITE_IF_EXISTS_OR_ADD
                  virtual_hosts:
                    - name: app
                      domains: ["*"]
                      routes:
                        # Browser login. Doorward serves these paths itself, so they get no check.
                        - match: {prefix: /.doorward/}
                          route: {cluster: doorward, timeout: 60s}
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: {prefix: /}
                          # The default of 15 s would cut event streams and long downloads.
                          route: {cluster: app, timeout: 0s}

                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      failure_mode_allow: false
                      # No refusal has this status, so the mapper below leaves Doorward's own 503 as it is.
                      status_on_error: {code: BadGateway}
                      # Keeps repeated headers apart, so that Doorward reads what the app will.
                      encode_raw_headers: true
                      transport_api_version: V3
                      grpc_service:
                        envoy_grpc: {cluster_name: doorward}
                        # The default of 200 ms is too short for a check that must read the store or fetch keys.
                        timeout: 10s
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

                # When Doorward cannot answer, the request is refused in Doorward's words.
                local_reply_config:
                  mappers:
                    - filter:
                        and_filter:
                          filters:
                            - response_flag_filter: {flags: [UAEX]}
                            - status_code_filter:
                                comparison: {op: EQ, value: {default_value: 502, runtime_key: doorward.unavailable}}
                      status_code: 503
                      headers_to_add:
                        - {header: {key: x-auth-error, value: AUTHZ_UNAVAILABLE}, append_action: ADD_IF_ABSENT}
                        - {header: {key: retry-after, value: "1"}, append_action: ADD_IF_ABSENT}
                      body_format_override:
                        content_type: application/problem+json
                        json_format:
                          type: about:blank
                          status: "%RESPONSE_CODE%"
                          code: AUTHZ_UNAVAILABLE
                          request_id: "%REQ(x-request-id)%"

  clusters:
    - name: doorward
      connect_timeout: 2s
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          # Below Doorward's idle timeout, so that Envoy never reuses a connection as it closes.
          common_http_protocol_options: {idle_timeout: 60s}
          explicit_http_config: {http2_protocol_options: {}}
      load_assignment:
        cluster_name: doorward
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 4180}}}

    - name: app
      connect_timeout: 2s
      load_assignment:
        cluster_name: app
        endpoints:
          - lb_endpoints:
              - endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 3000}}}
