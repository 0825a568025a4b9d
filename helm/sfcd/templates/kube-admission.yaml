{{- include "sfcd.numbersAsText" .Values }}
{{- $version := include "sfcd.kube.admissionVersion" . }}
{{- if and .Values.kube.enabled .Values.kube.admission.enabled $version }}
{{- $name := include "sfcd.kube.name" . }}
---
apiVersion: {{ $version }}
kind: MutatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.kube.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  reinvocationPolicy: Never
  matchConstraints:
    namespaceSelector:
      matchLabels: {sfcd.io/managed: "true"}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
  matchConditions:
    # Kubernetes refuses a pod that has both a node and a gate.
    - name: has-no-node
      expression: object.spec.?nodeName.orValue("") == ""
    # Such a pod is in no chain, and its node may not work without it.
    - name: is-not-a-daemon-sets
      expression: '!object.metadata.?ownerReferences.orValue([]).exists(owner, owner.kind == "DaemonSet")'
    # Nobody would be left to release these.
    - name: is-not-sfcds-own
      expression: >-
        request.namespace != {{ quote .Release.Namespace }}
        || object.metadata.?labels[?"app.kubernetes.io/name"].orValue("") != "sfcd"
  mutations:
    # Gates merge by name, so a pod keeps its others, and gets this one once.
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: >-
          Object{spec: Object.spec{schedulingGates: [Object.spec.schedulingGates{name: "sfcd.io/placement"}]}}
---
apiVersion: {{ $version }}
kind: MutatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.kube.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
{{- end }}
