static_resources:
  listeners:
    - address:
        socket_address: {address: 0.0.0.0, port_value: 50051}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: slicewise
                codec_type: HTTP2
                stream_idle_timeout: 0s
                route_config:
                  virtual_hosts:
                    - name: slicewise
                      domains: ["*"]
                      routes:
                        - match: {prefix: /, grpc: {}}
                          route:
                            cluster: schedulers
                            timeout: 0s  # the default would end every stream after 15 s
                            # No retry_policy: with one, streams hung when a replica was killed.
                            # The client retries.
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: schedulers
      type: STRICT_DNS
      dns_lookup_family: V4_ONLY
      connect_timeout: 1s
      lb_policy: ROUND_ROBIN
      common_lb_config:
        healthy_panic_threshold: {value: 0}
      health_checks:
        - grpc_health_check: {}
          interval: 1s
          no_traffic_interval: 1s
          timeout: 1s
          unhealthy_threshold: 2
          healthy_threshold: 1
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              # A frozen replica keeps its connections open. Pings end the streams on them.
              connection_keepalive: {interval: 1s, timeout: 2s}
      load_assignment:
        cluster_name: schedulers
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: scheduler-a, port_value: 50051}
              - endpoint:
                  address:
                    socket_address: {address: scheduler-b, port_value: 50051}
