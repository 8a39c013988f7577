# promtool test rules deploy/alerts.test.yaml
# Each alert is quiet at 20 minutes, and fires at 40.
rule_files: [helm/equipoise/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'equipoise_ready', values: 1x20 0x20}
    alert_rule_test:
      - {alertname: EquipoiseUnready, eval_time: 20m}
      - alertname: EquipoiseUnready
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The server takes no sessions. Check that it reaches its database.
  - interval: 1m
    input_series:
      - {series: 'equipoise_store_errors_total{operation="write"}', values: 0 1x19 2+1x20}
    alert_rule_test:
      - {alertname: EquipoiseStoreErrors, eval_time: 20m}
      - alertname: EquipoiseStoreErrors
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The store keeps failing. The log has the cause, such as a full disk.
  - interval: 1m
    input_series:
      - {series: 'equipoise_store_seconds_bucket{operation="lease", le="0.25"}', values: 0+60x20 1200x20}
      - {series: 'equipoise_store_seconds_bucket{operation="lease", le="1"}', values: 0+60x41}
      - {series: 'equipoise_store_seconds_bucket{operation="lease", le="+Inf"}', values: 0+60x41}
    alert_rule_test:
      - {alertname: EquipoiseStoreSlow, eval_time: 20m}
      - alertname: EquipoiseStoreSlow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, operation: lease}
            exp_annotations:
              summary: The store is slow. Check the database's load and the network to it.
  - interval: 1m
    input_series:
      - {series: 'equipoise_leases_lost_total', values: 0x35 1x5}
    alert_rule_test:
      - {alertname: EquipoiseLeaseLost, eval_time: 20m}
      - alertname: EquipoiseLeaseLost
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A replica's lease ran out. Check the database, and whether the process was starved.
  - interval: 1m
    input_series:
      - {series: 'equipoise_sessions_stranded', values: 0x17 1x2 0 2x20}
    alert_rule_test:
      - {alertname: EquipoiseSessionsStranded, eval_time: 20m}
      - alertname: EquipoiseSessionsStranded
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No server runs some sessions. Add a replica or raise the limits.
  - interval: 1m
    input_series:
      - {series: 'equipoise_sessions_finished_total{status="failed"}', values: 0x35 1x5}
      - {series: 'equipoise_sessions_finished_total{status="converged"}', values: 0+1x41}
    alert_rule_test:
      - {alertname: EquipoiseSessionFailed, eval_time: 20m}
      - alertname: EquipoiseSessionFailed
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: info, status: failed}
            exp_annotations:
              summary: A session failed. The log has the cause.
  - interval: 1m
    input_series:
      - {series: 'equipoise_refusals_total{reason="full"}', values: 0x35 1x5}
    alert_rule_test:
      - {alertname: EquipoiseFull, eval_time: 20m}
      - alertname: EquipoiseFull
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, reason: full}
            exp_annotations:
              summary: A session was refused for lack of room. Raise the limits or the tenant's quota.
  - interval: 1m
    input_series:
      - {series: 'equipoise_refusals_total{reason="bad_credential"}', values: 0+1x20 200+200x20}
    alert_rule_test:
      - {alertname: EquipoiseCredentialsRefused, eval_time: 20m}
      - alertname: EquipoiseCredentialsRefused
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, reason: bad_credential}
            exp_annotations:
              summary: Many credentials are refused. The log has their addresses.
  - interval: 1m
    input_series:
      - {series: 'equipoise_reload_failures_total', values: 0x35 1x5}
    alert_rule_test:
      - {alertname: EquipoiseReloadFailed, eval_time: 20m}
      - alertname: EquipoiseReloadFailed
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: New keys or certificates could not be read, so the old ones are in use.
  - interval: 1m
    input_series:
      - {series: 'equipoise_certificate_expiry_timestamp_seconds', values: 1211400x41}
    alert_rule_test:
      - {alertname: EquipoiseCertificateExpires, eval_time: 20m}
      - alertname: EquipoiseCertificateExpires
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The certificate has under 14 days left. Replace its file.
