{{- include "sfcd.numbersAsText" .Values }}
{{- if .Values.disruptionBudget.enabled }}
{{- range .Values.networks }}
{{- $scope := dict "root" $ "network" . }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "sfcd.network.name" $scope }}
  labels: {{- include "sfcd.network.labels" $scope | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "sfcd.network.selector" $scope | nindent 6 }}
{{- end }}
{{- end }}
