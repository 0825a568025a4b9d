{{- include "sfcd.numbersAsText" .Values }}
{{- if .Values.kube.enabled }}
{{- $network := include "sfcd.kube.network" . | fromJson }}
{{- $scope := dict "root" $ "network" $network }}
{{- $name := include "sfcd.kube.name" . }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.kube.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.kube.replicas }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{- include "sfcd.kube.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sfcd.kube.labels" . | nindent 8 }}
      annotations:
        checksum/settings: {{ include "sfcd.network.settings" $scope | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      serviceAccountName: {{ $name }}
      {{- set (include "sfcd.pod" . | fromYaml) "automountServiceAccountToken" true | toYaml | nindent 6 }}
      {{- include "sfcd.scenario.initContainers" $scope | nindent 6 }}
      containers:
        - name: kube
          {{- include "sfcd.container" . | nindent 10 }}
          args:
            - kube
            - /etc/sfcd/scenario/{{ $network.scenarioKey | default "scenario.yaml" }}
            - --config
            - /etc/sfcd/settings/sfcd.yaml
            - --http
            - ":9466"
          ports:
            - {name: http, containerPort: 9466}
          {{- include "sfcd.probes" . | nindent 10 }}
          resources: {{- toYaml .Values.kube.resources | nindent 12 }}
          volumeMounts: {{- include "sfcd.network.mounts" $scope | nindent 12 }}
      {{- $settings := dict "settings" (include "sfcd.network.name" $scope) }}
      volumes: {{- include "sfcd.network.volumes" (merge $settings $scope) | nindent 8 }}
      affinity: {{- include "sfcd.affinity" (dict "root" $ "selector" (include "sfcd.kube.selector" .)) | nindent 8 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.kube.labels" . | nindent 4 }}
    {{- include "sfcd.network.job" $scope | nindent 4 }}
spec:
  selector: {{- include "sfcd.kube.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 9466, targetPort: http}
{{- if .Values.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.kube.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "sfcd.kube.selector" . | nindent 6 }}
{{- end }}
{{- end }}
