{{- $single := eq .Values.mode "single" -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "equipoise.metadata" . | nindent 2 }}
spec:
  {{- if $single }}
  replicas: 1
  # Only one server can have the SQLite file.
  strategy:
    type: Recreate
  {{- else }}
  replicas: {{ .Values.replicas }}
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  {{- end }}
  selector:
    matchLabels:
      {{- include "equipoise.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "equipoise.selector" . | nindent 8 }}
      annotations:
        checksum/settings: {{ include "equipoise.settings" . | sha256sum | quote }}
        prometheus.io/scrape: "true"
        prometheus.io/port: "7421"
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- if not $single }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "equipoise.selector" . | nindent 14 }}
      {{- end }}
      containers:
        - name: server
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [serve, --config, /etc/equipoise/settings/equipoise.toml]
          {{- if or (not $single) .Values.extraEnv }}
          env:
            {{- if not $single }}
            - name: EQUIPOISE_STORE
              valueFrom:
                secretKeyRef:
                  name: {{ required "the mode replicas needs postgres.secret" .Values.postgres.secret | quote }}
                  key: url
            - name: EQUIPOISE_ADVERTISE
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          ports:
            - name: grpc
              containerPort: 7420
            - name: metrics
              containerPort: 7421
          # The probes answer once the store is open and migrated.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: settings, mountPath: /etc/equipoise/settings, readOnly: true}
            - {name: scratch, mountPath: /tmp}
            {{- if not .Values.auth.allowAnonymous }}
            - {name: keys, mountPath: /etc/equipoise/keys, readOnly: true}
            {{- end }}
            {{- if .Values.tls.secret }}
            - {name: tls, mountPath: /etc/equipoise/tls, readOnly: true}
            {{- end }}
            {{- if $single }}
            - {name: data, mountPath: /data}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: settings
          configMap:
            name: {{ include "equipoise.name" . }}
        - name: scratch
          emptyDir: {}
        {{- if not .Values.auth.allowAnonymous }}
        - name: keys
          secret:
            secretName: {{ required "set auth.secret, or else auth.allowAnonymous" .Values.auth.secret | quote }}
        {{- end }}
        {{- with .Values.tls.secret }}
        - name: tls
          secret:
            secretName: {{ quote . }}
        {{- end }}
        {{- if $single }}
        - name: data
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "equipoise.name" .) | quote }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
