{{- include "sfcd.numbersAsText" .Values }}
{{- if and .Values.kube.enabled .Values.kube.definition.enabled }}
{{- /* It is not in crds/, which Helm would install unasked and never upgrade. */}}
{{- with .Files.Get "files/servicechain.yaml" | fromYaml }}
{{- $own := dict "labels" (include "sfcd.kube.labels" $ | fromYaml) "annotations" (dict "helm.sh/resource-policy" "keep") }}
---
{{ merge . (dict "metadata" $own) | toYaml }}
{{- end }}
{{- end }}
