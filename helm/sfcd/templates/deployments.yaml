{{- $secrets := dict "ca" .Values.kafka.tls.caSecret "client" .Values.kafka.tls.clientSecret "sasl" .Values.kafka.sasl.passwordSecret }}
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
      automountServiceAccountToken: false
      # A Service named sfcd-http would otherwise set variables that look like settings.
      enableServiceLinks: false
      imagePullSecrets: {{- toYaml $.Values.imagePullSecrets | nindent 8 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: sfcd
          image: {{ printf "%s:%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args:
            - serve
            - /etc/sfcd/scenario/{{ .scenarioKey | default "scenario.yaml" }}
            - --config
            - /etc/sfcd/settings/sfcd.yaml
          ports:
            - {name: http, containerPort: 9464}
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
          resources: {{- toYaml (.resources | default $.Values.resources) | nindent 12 }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/sfcd/settings, readOnly: true}
            - {name: scenario, mountPath: /etc/sfcd/scenario, readOnly: true}
            {{- range $volume, $secret := $secrets }}
            {{- if $secret }}
            - {name: {{ $volume }}, mountPath: /etc/sfcd/{{ $volume }}, readOnly: true}
            {{- end }}
            {{- end }}
      volumes:
        - name: settings
          configMap: {name: {{ $name }}-settings}
        - name: scenario
          configMap: {name: {{ .existingConfigMap | default (printf "%s-scenario" $name) | quote }}}
        {{- range $volume, $secret := $secrets }}
        {{- if $secret }}
        - name: {{ $volume }}
          secret: {secretName: {{ $secret | quote }}, defaultMode: 288}
        {{- end }}
        {{- end }}
      nodeSelector: {{- toYaml $.Values.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml $.Values.tolerations | nindent 8 }}
      affinity:
        {{- if $.Values.affinity }}
        {{- toYaml $.Values.affinity | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "sfcd.network.selector" $scope | nindent 20 }}
        {{- end }}
{{- end }}
