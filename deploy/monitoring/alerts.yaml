groups:
  - name: doorward
    rules:
      - alert: DoorwardDown
        # A pod that is gone has no series at all.
        expr: absent(up{job="doorward"}) or up{job="doorward"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot reach {{ if $labels.instance }}{{ $labels.instance }}{{ else }}any gateway{{ end }}."
      - alert: DoorwardNotReady
        expr: doorward_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /readyz says why."
      - alert: DoorwardCannotDecide
        expr: |
          sum by (job) (rate(doorward_decisions_total{code="AUTHZ_UNAVAILABLE"}[5m]))
            / sum by (job) (rate(doorward_decisions_total[5m])) > 0.01
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests cannot be decided, for lack of keys or facts."
      - alert: DoorwardAppUnreachable
        expr: |
          sum by (job) (rate(doorward_upstream_requests_total{result=~"unavailable|timeout"}[5m]))
            / sum by (job) (rate(doorward_upstream_requests_total[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of allowed requests get no answer from the app."
      - alert: DoorwardStaleAnswers
        expr: increase(doorward_stale_answers_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} decides from facts that may lack a revocation."
      - alert: DoorwardWritesFailing
        expr: increase(doorward_store_write_errors_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} failed to write to the store, so access may not be revocable."
      - alert: DoorwardRegistrationFailed
        expr: increase(doorward_registration_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not follow a {{ $labels.change }} in the app. Its log names the record."
      - alert: DoorwardRecordsNeedRepair
        expr: max by (job, status) (doorward_resources_to_repair) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Records with the status {{ $labels.status }} need repair: {{ $value }}."
      - alert: DoorwardDegraded
        expr: doorward_degraded == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is in the state {{ $labels.state }}."
      - alert: DoorwardConfigRefused
        expr: doorward_config_in_force == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused a change to its files, and would not start with them."
      - alert: DoorwardKeyFetchFailing
        expr: increase(doorward_key_fetch_failures_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot fetch an issuer's keys, and will miss a rotation."
      - alert: DoorwardSlowDecisions
        expr: histogram_quantile(0.99, sum by (job, le) (rate(doorward_decision_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One decision in a hundred takes over 100 ms."
      - alert: DoorwardUntrustedProxy
        expr: sum by (job) (rate(doorward_decisions_total{code="UNTRUSTED_PROXY"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Checks come from an address that may not ask for them."
      - alert: DoorwardLogLinesDropped
        expr: increase(doorward_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops log lines, because their reader is too slow."
