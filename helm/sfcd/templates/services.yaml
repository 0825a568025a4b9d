{{- include "sfcd.numbersAsText" .Values }}
{{- range .Values.networks }}
{{- $scope := dict "root" $ "network" . }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "sfcd.network.name" $scope }}
  labels: {{- include "sfcd.network.labels" $scope | nindent 4 }}
    {{- include "sfcd.network.job" $scope | nindent 4 }}
spec:
  selector: {{- include "sfcd.network.selector" $scope | nindent 4 }}
  ports:
    - {name: http, port: 9464, targetPort: http}
{{- end }}
