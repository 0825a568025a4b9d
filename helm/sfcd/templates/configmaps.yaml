{{- include "sfcd.numbersAsText" .Values }}
{{- $names := list }}
{{- $served := list }}
{{- range .Values.networks }}
{{- $scope := dict "root" $ "network" . }}
{{- /* Not `default`, which would pass over a name such as no: Helm reads that as false. */}}
{{- $name := dig "name" .name (fromYaml (.scenario | default "")) }}
{{- if or (has .name $names) (has $name $served) }}
{{- fail (printf "network %s repeats a name, its own or its scenario's; each needs topics of its own" .name) }}
{{- end }}
{{- $names = append $names .name }}
{{- $served = append $served $name }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "sfcd.network.name" $scope }}-settings
  labels: {{- include "sfcd.network.labels" $scope | nindent 4 }}
data:
  sfcd.yaml: | {{- include "sfcd.network.settings" $scope | nindent 4 }}
{{- include "sfcd.scenario.configMaps" $scope }}
{{- end }}
