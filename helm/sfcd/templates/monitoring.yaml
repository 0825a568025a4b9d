{{- include "sfcd.numbersAsText" .Values }}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "sfcd.name" . }}
  labels: {{- merge (include "sfcd.labels" . | fromYaml) .Values.serviceMonitor.labels | toYaml | nindent 4 }}
spec:
  jobLabel: sfcd/job
  selector:
    matchLabels: {{- include "sfcd.selector" . | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ .Values.serviceMonitor.interval }}
    {{- $hasGrant := false }}
    {{- range .Values.networks }}
    {{- $hasGrant = or $hasGrant (dig "grant" "enabled" $.Values.grant.enabled .) }}
    {{- end }}
    {{- if $hasGrant }}
    - port: grant
      interval: {{ .Values.serviceMonitor.interval }}
    # A pod is scraped by its address, which no certificate names. No secret is sent.
    - port: grant-tls
      interval: {{ .Values.serviceMonitor.interval }}
      scheme: https
      tlsConfig: {insecureSkipVerify: true}
    {{- end }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "sfcd.name" . }}
  labels: {{- merge (include "sfcd.labels" . | fromYaml) .Values.prometheusRule.labels | toYaml | nindent 4 }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "sfcd.name" . }}-dashboard
  labels: {{- merge (include "sfcd.labels" . | fromYaml) .Values.dashboard.labels | toYaml | nindent 4 }}
data:
  sfcd.json: | {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
