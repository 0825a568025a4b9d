{{- include "sfcd.numbersAsText" .Values }}
{{- range $network := .Values.networks }}
{{- $grant := mergeOverwrite (deepCopy $.Values.grant) (.grant | default dict) }}
{{- if $grant.enabled }}
{{- $vnfm := $grant.vnfm }}
{{- $secrets := dict "grant" $grant.clientSecret "grant-tls" $grant.tlsSecret "vnfm" $vnfm.clientSecret "vnfm-ca" $vnfm.caSecret }}
{{- $scope := dict "root" $ "network" . "secrets" $secrets }}
{{- $name := printf "%s-grant" (include "sfcd.network.name" $scope) }}
{{- if gt (len $name) 52 }}
{{- fail (printf "%s is over the 52 characters that a StatefulSet's name may have; shorten the network's" $name) }}
{{- end }}
{{- range $.Values.networks }}
{{- if eq .name (printf "%s-grant" $network.name) }}
{{- fail (printf "network %s repeats a name: that of the grant service of %s" .name $network.name) }}
{{- end }}
{{- end }}
{{- /* Two sources of a volume do not merge. */}}
{{- $packages := dig "grant" "packages" $.Values.grant.packages . }}
{{- if not $packages }}
{{- fail "grant needs grant.packages, the source of a volume" }}
{{- end }}
{{- $_ := required "grant needs grant.clientSecret" $grant.clientSecret }}

{{- $scheme := $grant.tlsSecret | empty | ternary "http" "https" }}
{{- $port := $grant.tlsSecret | empty | ternary "grant" "grant-tls" }}
{{- $settings := include "sfcd.network.settings" $scope | fromYaml }}
{{- $_ := set $settings "grant_http" ":9465" }}
{{- $_ := set $settings "grant_url" ($grant.url | default (printf "%s://%s.%s.svc:9465" $scheme $name $.Release.Namespace)) }}
{{- $_ := set $settings "grant_journal" "/var/lib/sfcd/grants.db" }}
{{- $_ := set $settings "grant_client_id" (required "grant needs grant.clientId" $grant.clientId) }}
{{- $_ := set $settings "grant_client_secret_file" (printf "/etc/sfcd/grant/%s" $grant.secretKey) }}
{{- if $grant.tlsSecret }}
{{- $_ := set $settings "grant_cert_file" "/etc/sfcd/grant-tls/tls.crt" }}
{{- $_ := set $settings "grant_key_file" "/etc/sfcd/grant-tls/tls.key" }}
{{- end }}
{{- if $vnfm.url }}
{{- $_ := set $settings "vnfm_url" $vnfm.url }}
{{- end }}
{{- if or $vnfm.tokenUrl $vnfm.clientId $vnfm.clientSecret }}
{{- $_ := required "a token needs grant.vnfm.url" $vnfm.url }}
{{- $_ := required "a token needs grant.vnfm.clientSecret" $vnfm.clientSecret }}
{{- $_ := set $settings "vnfm_token_url" (required "a token needs grant.vnfm.tokenUrl" $vnfm.tokenUrl) }}
{{- $_ := set $settings "vnfm_client_id" (required "a token needs grant.vnfm.clientId" $vnfm.clientId) }}
{{- $_ := set $settings "vnfm_client_secret_file" (printf "/etc/sfcd/vnfm/%s" $vnfm.secretKey) }}
{{- end }}
{{- if $vnfm.caSecret }}
{{- $_ := set $settings "vnfm_ca_file" "/etc/sfcd/vnfm-ca/ca.crt" }}
{{- end }}

{{- /* No network's name has a dot, so the daemon's Service never selects this pod. */}}
{{- $labelled := dict "root" $ "network" (dict "name" (printf "%s.grant" .name)) }}
{{- $journal := merge (dict "name" $name "journal" $grant.journal) $labelled }}
{{- include "sfcd.journal.claim" $journal }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-settings
  labels: {{- include "sfcd.network.labels" $labelled | nindent 4 }}
data:
  sfcd.yaml: | {{- toYaml $settings | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.network.labels" $labelled | nindent 4 }}
    {{- include "sfcd.network.job" $scope | nindent 4 }}
spec:
  selector: {{- include "sfcd.network.selector" $labelled | nindent 4 }}
  # With the bus away it still serves packages, takes notifications, and says why it grants nothing.
  publishNotReadyAddresses: true
  ports:
    - {name: {{ $port }}, port: 9465, targetPort: {{ $port }}}
---
# It never runs two pods at once, and each finds the journal of the last.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.network.labels" $labelled | nindent 4 }}
spec:
  replicas: 1
  serviceName: {{ $name }}
  selector:
    matchLabels: {{- include "sfcd.network.selector" $labelled | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sfcd.network.labels" $labelled | nindent 8 }}
      annotations:
        checksum/settings: {{ toYaml $settings | sha256sum | quote }}
        {{- with $.Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "sfcd.pod" $ | nindent 6 }}
      {{- include "sfcd.scenario.initContainers" $scope | nindent 6 }}
      containers:
        - name: grant
          {{- include "sfcd.container" $ | nindent 10 }}
          args:
            - grant
            - /etc/sfcd/scenario/{{ .scenarioKey | default "scenario.yaml" }}
            - --packages
            - /etc/sfcd/packages
            - --config
            - /etc/sfcd/settings/sfcd.yaml
          ports:
            - {name: {{ $port }}, containerPort: 9465}
          startupProbe:
            httpGet: {path: /healthz, port: {{ $port }}, scheme: {{ upper $scheme }}}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: {{ $port }}, scheme: {{ upper $scheme }}}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: {{ $port }}, scheme: {{ upper $scheme }}}
            periodSeconds: 5
            timeoutSeconds: 3
          resources: {{- toYaml $grant.resources | nindent 12 }}
          volumeMounts:
            {{- include "sfcd.network.mounts" $scope | nindent 12 }}
            - {name: packages, mountPath: /etc/sfcd/packages, readOnly: true}
            - {name: journal, mountPath: /var/lib/sfcd}
      volumes:
        {{- include "sfcd.network.volumes" (merge (dict "settings" $name) $scope) | nindent 8 }}
        - name: packages
          {{- toYaml $packages | nindent 10 }}
  volumeClaimTemplates: {{- include "sfcd.journal.template" $journal | nindent 4 }}
{{- end }}
{{- end }}
