{{/*
A network's scenario, as its pods see it. Each of these takes a dict of root and network.

A ConfigMap holds 1 MiB. A larger scenario is cut into parts, each in a ConfigMap of its own, and an init container
joins them again. Such a scenario cannot reload in place, so a change to it replaces the pods.
*/}}
{{- define "sfcd.scenario.isLarge" -}}
{{- $bytes := len (.network.scenario | default "") }}
{{- range .network.files }}{{ $bytes = add $bytes (len .) }}{{ end }}
{{- if and .network.scenario (gt $bytes 1048576) }}true{{ end }}
{{- end }}

{{/* Each file's text by its name, as JSON. */}}
{{- define "sfcd.scenario.files" -}}
{{- merge (dict (.network.scenarioKey | default "scenario.yaml") .network.scenario) (.network.files | default dict) | toJson }}
{{- end }}

{{/* Each part's text by FILE-PART, both numbers, as JSON. No part ends inside a character, or is over 800 kB. */}}
{{- define "sfcd.scenario.parts" -}}
{{- $parts := dict }}
{{- $files := include "sfcd.scenario.files" . | fromJson }}
{{- range $file, $name := keys $files | sortAlpha }}
{{- $pieces := regexFindAll "(?s).{1,100}" (get $files $name) -1 | default (list "") }}
{{- range $part, $run := chunk 2000 $pieces }}
{{- $_ := set $parts (printf "%d-%03d" $file $part) (join "" $run) }}
{{- end }}
{{- end }}
{{- toJson $parts }}
{{- end }}

{{- define "sfcd.scenario.configMaps" -}}
{{- $name := printf "%s-scenario" (include "sfcd.network.name" .) }}
{{- $maps := dict }}
{{- if include "sfcd.scenario.isLarge" . }}
{{- range $key, $text := include "sfcd.scenario.parts" . | fromJson }}
{{- $_ := set $maps (printf "%s-%s-%s" $name (include "sfcd.scenario.digest" $) $key) (dict $key $text | toJson) }}
{{- end }}
{{- else if .network.scenario }}
{{- $_ := set $maps $name (include "sfcd.scenario.files" . | fromJson | toYaml) }}
{{- end }}
{{- range $mapName, $data := $maps }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $mapName }}
  labels: {{- include "sfcd.network.labels" $ | nindent 4 }}
data: {{- $data | nindent 2 }}
{{- end }}
{{- end }}

{{/* It is in each part's name, so that no pod joins the parts of two scenarios. */}}
{{- define "sfcd.scenario.digest" -}}
{{- list .network.scenarioKey .network.scenario .network.files | toJson | sha256sum | trunc 10 }}
{{- end }}

{{- define "sfcd.scenario.volumes" -}}
{{- $name := printf "%s-scenario" (include "sfcd.network.name" .) -}}
- name: scenario
{{- if .network.scenarioVolume }}
  {{- toYaml .network.scenarioVolume | nindent 2 }}
{{- else if include "sfcd.scenario.isLarge" . }}
  emptyDir: {}
- name: scenario-parts
  projected:
    sources:
      {{- $digest := include "sfcd.scenario.digest" . }}
      {{- range include "sfcd.scenario.parts" . | fromJson | keys | sortAlpha }}
      - configMap: {name: {{ $name }}-{{ $digest }}-{{ . }}}
      {{- end }}
{{- else }}
  configMap: {name: {{ .network.existingConfigMap | default $name | quote }}}
{{- end }}
{{- end }}

{{- define "sfcd.scenario.initContainers" -}}
{{- if include "sfcd.scenario.isLarge" . -}}
initContainers:
  - name: join-scenario
    {{- include "sfcd.container" .root | nindent 4 }}
    command:
      - sh
      - -ec
      - |
        number=0
        for name; do
          cat /etc/sfcd/parts/"$number"-* > /etc/sfcd/scenario/"$name"
          number=$((number + 1))
        done
      - join-scenario
    args: {{ include "sfcd.scenario.files" . | fromJson | keys | sortAlpha | toJson }}
    resources:
      requests: {cpu: 10m, memory: 16Mi}
      limits: {memory: 128Mi}
    volumeMounts:
      - {name: scenario, mountPath: /etc/sfcd/scenario}
      - {name: scenario-parts, mountPath: /etc/sfcd/parts, readOnly: true}
{{- end }}
{{- end }}
