# Prometheus alert rules for Equipoise. deploy/alerts.test.yaml tests them.
groups:
  - name: equipoise
    rules:
      - alert: EquipoiseUnready
        expr: equipoise_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The server takes no sessions. Check that it reaches its database.
      - alert: EquipoiseStoreErrors
        expr: sum without (operation) (increase(equipoise_store_errors_total[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The store keeps failing. The log has the cause, such as a full disk.
      - alert: EquipoiseStoreSlow
        expr: histogram_quantile(0.9, rate(equipoise_store_seconds_bucket{operation=~"read|lease"}[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The store is slow. Check the database's load and the network to it.
      - alert: EquipoiseLeaseLost
        expr: increase(equipoise_leases_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A replica's lease ran out. Check the database, and whether the process was starved.
      - alert: EquipoiseSessionsStranded
        expr: equipoise_sessions_stranded > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No server runs some sessions. Add a replica or raise the limits.
      - alert: EquipoiseSessionFailed
        expr: increase(equipoise_sessions_finished_total{status="failed"}[10m]) > 0
        labels: {severity: info}
        annotations:
          summary: A session failed. The log has the cause.
      - alert: EquipoiseFull
        expr: increase(equipoise_refusals_total{reason="full"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A session was refused for lack of room. Raise the limits or the tenant's quota.
      - alert: EquipoiseCredentialsRefused
        expr: rate(equipoise_refusals_total{reason="bad_credential"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Many credentials are refused. The log has their addresses.
      - alert: EquipoiseReloadFailed
        expr: increase(equipoise_reload_failures_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: New keys or certificates could not be read, so the old ones are in use.
      - alert: EquipoiseCertificateExpires
        expr: equipoise_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: The certificate has under 14 days left. Replace its file.
