{{- define "equipoise.name" -}}
{{- ternary .Release.Name (printf "%s-equipoise" .Release.Name) (contains "equipoise" .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end -}}

{{- define "equipoise.selector" -}}
app.kubernetes.io/name: equipoise
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "equipoise.metadata" -}}
name: {{ include "equipoise.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "equipoise.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* The server's settings, as TOML. */}}
{{- define "equipoise.settings" -}}
{{- $any := ternary "0.0.0.0" "[::]" (not .Values.ipv6) -}}
{{- $own := dict "listen" (printf "%s:7420" $any) "metrics_listen" (printf "%s:7421" $any) -}}
{{- $_ := set $own "grace" (printf "%ds" (sub .Values.terminationGracePeriodSeconds 5)) -}}
{{- if eq .Values.mode "single" -}}
  {{- $_ = set $own "store" "sqlite:///data/equipoise.db" -}}
{{- end -}}
{{- if .Values.auth.allowAnonymous -}}
  {{- $_ = set $own "allow_anonymous" true -}}
{{- else -}}
  {{- $_ = set $own "keys_file" "/etc/equipoise/keys/keys" -}}
{{- end -}}
{{- if .Values.tls.secret -}}
  {{- $_ = set $own "tls_certificate" "/etc/equipoise/tls/tls.crt" -}}
  {{- $_ = set $own "tls_key" "/etc/equipoise/tls/tls.key" -}}
  {{- if .Values.tls.mutual -}}
    {{- $_ = set $own "tls_client_ca" "/etc/equipoise/tls/ca.crt" -}}
  {{- end -}}
  {{- if eq .Values.mode "replicas" -}}
    {{- $_ = set $own "peer_ca" "/etc/equipoise/tls/ca.crt" -}}
    {{- $_ = set $own "peer_name" (.Values.tls.name | default (printf "%s.%s.svc" (include "equipoise.name" .) .Release.Namespace)) -}}
  {{- end -}}
{{- else if .Values.tls.mutual -}}
  {{- fail "tls.mutual needs tls.secret" -}}
{{- end -}}
{{- range $name, $_ := .Values.settings -}}
  {{- if or (hasKey $own $name) (has $name (list "store" "keys" "advertise")) -}}
    {{- fail (printf "settings.%s is set by the chart; use the chart's own values" $name) -}}
  {{- end -}}
{{- end -}}
{{- if and .Values.auth.allowAnonymous .Values.ingress.enabled (not (hasKey .Values.settings "page_hosts")) -}}
  {{- $_ = set $own "page_hosts" .Values.ingress.host -}}
{{- end -}}
{{- range $name, $value := merge $own .Values.settings }}
{{ $name }} = {{ toJson $value }}
{{- end -}}
{{- end -}}
