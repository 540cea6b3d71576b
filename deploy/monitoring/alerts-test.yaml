# promtool test rules alerts-test.yaml
# In each case `a` is at fault and `b` is sound, and no alert fires at first.
rule_files: [alerts.yaml]
tests:
  - name: Down
    interval: 1m
    input_series:
      - {series: 'up{job="doorward", instance="a"}', values: 0x15}
      - {series: 'up{job="other", instance="b"}', values: 0x15}
    alert_rule_test:
      - {alertname: DoorwardDown, eval_time: 1m}
      - alertname: DoorwardDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: doorward, instance: a}
            exp_annotations: {summary: "Prometheus cannot reach a."}
  - name: Gone
    interval: 1m
    input_series:
      - {series: 'up{job="doorward", instance="a"}', values: 1x5 stale}
      - {series: 'up{job="other", instance="b"}', values: 1x15}
    alert_rule_test:
      - {alertname: DoorwardDown, eval_time: 5m}
      - alertname: DoorwardDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: doorward}
            exp_annotations: {summary: "Prometheus cannot reach any gateway."}
  - name: WritesFailing
    interval: 1m
    input_series:
      - {series: 'doorward_store_write_errors_total{instance="a"}', values: 0x13 1 1}
      - {series: 'doorward_store_write_errors_total{instance="b"}', values: 7x15}
    alert_rule_test:
      - {alertname: DoorwardWritesFailing, eval_time: 1m}
      - alertname: DoorwardWritesFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a failed to write to the store, so access may not be revocable."}
  - name: NotReady
    interval: 1m
    input_series:
      - {series: 'doorward_ready{instance="a"}', values: 0x15}
      - {series: 'doorward_ready{instance="b"}', values: 1x13 0 0}
    alert_rule_test:
      - {alertname: DoorwardNotReady, eval_time: 1m}
      - alertname: DoorwardNotReady
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a is not ready. Its /readyz says why."}
  - name: CannotDecide
    interval: 1m
    input_series:
      - {series: 'doorward_decisions_total{job="a", code="AUTHZ_UNAVAILABLE"}', values: 0+10x15}
      - {series: 'doorward_decisions_total{job="a"}', values: 0+90x15}
      - {series: 'doorward_decisions_total{job="b", code="AUTHZ_UNAVAILABLE"}', values: 0+1x15}
      - {series: 'doorward_decisions_total{job="b", code="PERMISSION_DENIED"}', values: 0+900x15}
    alert_rule_test:
      - {alertname: DoorwardCannotDecide, eval_time: 1m}
      - alertname: DoorwardCannotDecide
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: a}
            exp_annotations: {summary: "10% of requests cannot be decided, for lack of keys or facts."}
  - name: AppUnreachable
    interval: 1m
    input_series:
      - {series: 'doorward_upstream_requests_total{job="a", result="timeout"}', values: 0+10x15}
      - {series: 'doorward_upstream_requests_total{job="a", result="2xx"}', values: 0+30x15}
      - {series: 'doorward_upstream_requests_total{job="b", result="5xx"}', values: 0+10x15}
    alert_rule_test:
      - {alertname: DoorwardAppUnreachable, eval_time: 1m}
      - alertname: DoorwardAppUnreachable
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, job: a}
            exp_annotations: {summary: "25% of allowed requests get no answer from the app."}
  - name: StaleAnswers
    interval: 1m
    input_series:
      - {series: 'doorward_stale_answers_total{instance="a"}', values: 0x13 1 1}
      - {series: 'doorward_stale_answers_total{instance="b"}', values: 7x15}
    alert_rule_test:
      - {alertname: DoorwardStaleAnswers, eval_time: 1m}
      - alertname: DoorwardStaleAnswers
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a decides from facts that may lack a revocation."}
  - name: Degraded
    interval: 1m
    input_series:
      - {series: 'doorward_degraded{instance="a", state="no_proof"}', values: 1x15}
      - {series: 'doorward_degraded{instance="b", state="no_proof"}', values: 0x13 1 1}
    alert_rule_test:
      - {alertname: DoorwardDegraded, eval_time: 1m}
      - alertname: DoorwardDegraded
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, state: no_proof}
            exp_annotations: {summary: "a is in the state no_proof."}
  - name: ConfigRefused
    interval: 1m
    input_series:
      - {series: 'doorward_config_in_force{instance="a"}', values: 0x15}
      - {series: 'doorward_config_in_force{instance="b"}', values: 1x15}
    alert_rule_test:
      - {alertname: DoorwardConfigRefused, eval_time: 1m}
      - alertname: DoorwardConfigRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a refused a change to its files, and would not start with them."}
  - name: KeyFetchFailing
    interval: 1m
    input_series:
      - {series: 'doorward_key_fetch_failures_total{instance="a"}', values: 0+2x15}
      - {series: 'doorward_key_fetch_failures_total{instance="b"}', values: 0x7 1x7}
    alert_rule_test:
      - {alertname: DoorwardKeyFetchFailing, eval_time: 1m}
      - alertname: DoorwardKeyFetchFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot fetch an issuer's keys, and will miss a rotation."}
  - name: SlowDecisions
    interval: 1m
    input_series:
      - {series: 'doorward_decision_duration_seconds_bucket{job="a", le="0.1"}', values: 0+95x15}
      - {series: 'doorward_decision_duration_seconds_bucket{job="a", le="1.0"}', values: 0+100x15}
      - {series: 'doorward_decision_duration_seconds_bucket{job="a", le="+Inf"}', values: 0+100x15}
      - {series: 'doorward_decision_duration_seconds_bucket{job="b", le="0.1"}', values: 0+100x15}
      - {series: 'doorward_decision_duration_seconds_bucket{job="b", le="+Inf"}', values: 0+100x15}
    alert_rule_test:
      - {alertname: DoorwardSlowDecisions, eval_time: 1m}
      - alertname: DoorwardSlowDecisions
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: a}
            exp_annotations: {summary: "One decision in a hundred takes over 100 ms."}
  - name: UntrustedProxy
    interval: 1m
    input_series:
      - {series: 'doorward_decisions_total{job="a", code="UNTRUSTED_PROXY"}', values: 0+1x15}
      - {series: 'doorward_decisions_total{job="b", code="UNTRUSTED_PROXY"}', values: 3x15}
    alert_rule_test:
      - {alertname: DoorwardUntrustedProxy, eval_time: 1m}
      - alertname: DoorwardUntrustedProxy
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: a}
            exp_annotations: {summary: "Checks come from an address that may not ask for them."}
  - name: LogLinesDropped
    interval: 1m
    input_series:
      - {series: 'doorward_log_lines_dropped_total{instance="a"}', values: 0x13 5 5}
      - {series: 'doorward_log_lines_dropped_total{instance="b"}', values: 5x15}
    alert_rule_test:
      - {alertname: DoorwardLogLinesDropped, eval_time: 1m}
      - alertname: DoorwardLogLinesDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a drops log lines, because their reader is too slow."}
  - name: RegistrationFailed
    interval: 1m
    input_series:
      - {series: 'doorward_registration_failures_total{instance="a", change="create"}', values: 0x13 1 1}
      - {series: 'doorward_registration_failures_total{instance="b", change="create"}', values: 5x15}
    alert_rule_test:
      - {alertname: DoorwardRegistrationFailed, eval_time: 1m}
      - alertname: DoorwardRegistrationFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, change: create}
            exp_annotations: {summary: "a could not follow a create in the app. Its log names the record."}
  - name: RecordsNeedRepair
    interval: 1m
    input_series:
      - {series: 'doorward_resources_to_repair{job="a", instance="a", status="frozen"}', values: 2x15}
      - {series: 'doorward_resources_to_repair{job="a", instance="b", status="frozen"}', values: 2x15}
      - {series: 'doorward_resources_to_repair{job="a", instance="a", status="reserved"}', values: 0x13 1 1}
    alert_rule_test:
      - {alertname: DoorwardRecordsNeedRepair, eval_time: 1m}
      - alertname: DoorwardRecordsNeedRepair
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: a, status: frozen}
            exp_annotations: {summary: "Records with the status frozen need repair: 2."}
