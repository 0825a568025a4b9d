{{/* Short enough to leave room for a network's name in 63 characters. */}}
{{- define "sfcd.name" -}}
{{- contains "sfcd" .Release.Name | ternary .Release.Name (printf "%s-sfcd" .Release.Name) | trunc 32 | trimSuffix "-" }}
{{- end }}

{{- define "sfcd.selector" -}}
app.kubernetes.io/name: sfcd
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "sfcd.labels" -}}
{{ include "sfcd.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "sfcd.pod" -}}
automountServiceAccountToken: false
# A Service named sfcd-http would otherwise set variables that look like settings.
enableServiceLinks: false
imagePullSecrets: {{- toYaml .Values.imagePullSecrets | nindent 2 }}
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
nodeSelector: {{- toYaml .Values.nodeSelector | nindent 2 }}
tolerations: {{- toYaml .Values.tolerations | nindent 2 }}
{{- end }}

{{- define "sfcd.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL]}
{{- end }}

{{- define "sfcd.probes" -}}
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 2
  failureThreshold: 60
livenessProbe:
  httpGet: {path: /healthz, port: http}
  timeoutSeconds: 5
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 3
{{- end }}

{{/* Takes a dict of root and selector. By default, the pods that it selects prefer different nodes. */}}
{{- define "sfcd.affinity" -}}
{{- if .root.Values.affinity -}}
{{ toYaml .root.Values.affinity }}
{{- else -}}
podAntiAffinity:
  preferredDuringSchedulingIgnoredDuringExecution:
    - weight: 100
      podAffinityTerm:
        topologyKey: kubernetes.io/hostname
        labelSelector:
          matchLabels: {{- .selector | nindent 12 }}
{{- end }}
{{- end }}

{{/* These take a dict of root and network, and some also `secrets` to mount beside Kafka's. */}}
{{- define "sfcd.network.name" -}}
{{ include "sfcd.name" .root }}-{{ .network.name }}
{{- end }}

{{- define "sfcd.network.selector" -}}
{{ include "sfcd.selector" .root }}
app.kubernetes.io/component: {{ .network.name | quote }}
{{- end }}

{{- define "sfcd.network.labels" -}}
{{ include "sfcd.labels" .root }}
app.kubernetes.io/component: {{ .network.name | quote }}
{{- end }}

{{/* Prometheus scrapes every process of a network, its adapters too, in one job of this name. */}}
{{- define "sfcd.network.job" -}}
sfcd/job: {{ include "sfcd.network.name" . | quote }}
{{- end }}

{{- define "sfcd.network.secrets" -}}
{{- $kafka := .root.Values.kafka }}
{{- $own := dict "ca" $kafka.tls.caSecret "client" $kafka.tls.clientSecret "sasl" $kafka.sasl.passwordSecret }}
{{- range $volume, $secret := merge $own (.secrets | default dict) }}
{{- if $secret }}
{{ $volume }}: {{ $secret | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- define "sfcd.network.mounts" -}}
- {name: settings, mountPath: /etc/sfcd/settings, readOnly: true}
- {name: scenario, mountPath: /etc/sfcd/scenario, readOnly: true}
{{- range $volume, $_ := include "sfcd.network.secrets" . | fromYaml }}
- {name: {{ $volume }}, mountPath: /etc/sfcd/{{ $volume }}, readOnly: true}
{{- end }}
{{- end }}

{{/* `settings` is whose settings to mount. */}}
{{- define "sfcd.network.volumes" -}}
- name: settings
  configMap: {name: {{ .settings }}-settings}
{{ include "sfcd.scenario.volumes" . }}
{{- range $volume, $secret := include "sfcd.network.secrets" . | fromYaml }}
- name: {{ $volume }}
  secret: {secretName: {{ $secret | quote }}, defaultMode: 288}
{{- end }}
{{- end }}

{{- define "sfcd.network.settings" -}}
{{- $kafka := .root.Values.kafka }}
{{- $own := dict "bus" (printf "kafka://%s" $kafka.brokers) "http" ":9464" }}
{{- if $kafka.tls.enabled }}
{{- $_ := set $own "kafka_tls" true }}
{{- end }}
{{- if $kafka.tls.caSecret }}
{{- $_ := set $own "kafka_ca_file" (printf "/etc/sfcd/ca/%s" $kafka.tls.caKey) }}
{{- end }}
{{- if $kafka.tls.clientSecret }}
{{- $_ := set $own "kafka_cert_file" "/etc/sfcd/client/tls.crt" }}
{{- $_ := set $own "kafka_key_file" "/etc/sfcd/client/tls.key" }}
{{- end }}
{{- if $kafka.sasl.mechanism }}
{{- $_ := required "SASL needs kafka.sasl.passwordSecret" $kafka.sasl.passwordSecret }}
{{- $_ := set $own "kafka_sasl_mechanism" $kafka.sasl.mechanism }}
{{- $_ := set $own "kafka_username" (required "SASL needs kafka.sasl.username" $kafka.sasl.username) }}
{{- $_ := set $own "kafka_password_file" (printf "/etc/sfcd/sasl/%s" $kafka.sasl.passwordKey) }}
{{- end }}
{{- mergeOverwrite (deepCopy .root.Values.settings) (.network.settings | default dict) $own | toYaml }}
{{- end }}
