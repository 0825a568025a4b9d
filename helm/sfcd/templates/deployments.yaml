{{- include "sfcd.numbersAsText" .Values }}
{{- range .Values.networks }}
{{- $scope := dict "root" $ "network" . }}
{{- $name := include "sfcd.network.name" $scope }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.network.labels" $scope | nindent 4 }}
spec:
  replicas: {{ dig "replicas" $.Values.replicas . }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{- include "sfcd.network.selector" $scope | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sfcd.network.labels" $scope | nindent 8 }}
      annotations:
        # Settings are read at start. The scenario has no checksum, since it reloads by itself.
        checksum/settings: {{ include "sfcd.network.settings" $scope | sha256sum | quote }}
        {{- with $.Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "sfcd.pod" $ | nindent 6 }}
      {{- include "sfcd.scenario.initContainers" $scope | nindent 6 }}
      containers:
        - name: sfcd
          {{- include "sfcd.container" $ | nindent 10 }}
          args:
            - serve
            - /etc/sfcd/scenario/{{ .scenarioKey | default "scenario.yaml" }}
            - --config
            - /etc/sfcd/settings/sfcd.yaml
          env:
            # The image sets this to IPv4 alone, and a variable outranks the settings file.
            - {name: SFCD_HTTP, value: ":9464"}
            {{- if not (or (hasKey $.Values.settings "http_advertise") (hasKey (.settings | default dict) "http_advertise")) }}
            # A standby passes requests on to the leader's pod.
            - name: SFCD_HTTP_ADVERTISE
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            {{- end }}
          ports:
            - {name: http, containerPort: 9464}
          {{- include "sfcd.probes" $ | nindent 10 }}
          resources: {{- toYaml (.resources | default $.Values.resources) | nindent 12 }}
          volumeMounts: {{- include "sfcd.network.mounts" $scope | nindent 12 }}
      volumes: {{- include "sfcd.network.volumes" (merge (dict "settings" $name) $scope) | nindent 8 }}
      {{- $selector := include "sfcd.network.selector" $scope }}
      affinity: {{- include "sfcd.affinity" (dict "root" $ "selector" $selector) | nindent 8 }}
{{- end }}
