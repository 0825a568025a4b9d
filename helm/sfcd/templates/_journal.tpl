{{/*
The grant journal's claim. Each of these takes a dict of root, network, name (the StatefulSet's) and journal.

A StatefulSet's claim template can never change. So the chart makes the claim itself, under the name that the
StatefulSet looks for, and the size is the claim's alone.
*/}}
{{- define "sfcd.journal.claim" -}}
{{- $name := printf "journal-%s-0" .name }}
{{- $claim := lookup "v1" "PersistentVolumeClaim" .root.Release.Namespace $name }}
{{- $isOurs := or (not $claim) (eq (dig "metadata" "annotations" "meta.helm.sh/release-name" "" $claim) .root.Release.Name) }}
{{- if $claim }}
{{- include "sfcd.journal.check" (dict "claim" $claim "journal" .journal "isOurs" $isOurs) }}
{{- end }}
{{- if $isOurs }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ $name }}
  labels: {{- include "sfcd.network.labels" . | nindent 4 }}
  annotations: {helm.sh/resource-policy: keep}
spec:
  accessModes: [ReadWriteOnce]
  {{- /* A class that the cluster filled in cannot be taken out again. */}}
  {{- with .journal.storageClass | default (dig "spec" "storageClassName" "" $claim) }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ .journal.size | quote }}}
{{- end }}
{{- end }}

{{/* What the StatefulSet has already, since that cannot change. It is used only if the claim is deleted. */}}
{{- define "sfcd.journal.template" -}}
{{- $spec := dict "storageClassName" .journal.storageClass }}
{{- with lookup "apps/v1" "StatefulSet" .root.Release.Namespace .name }}
{{- $spec = (first .spec.volumeClaimTemplates).spec }}
{{- end -}}
- metadata: {name: journal}
  spec:
    accessModes: [ReadWriteOnce]
    {{- with $spec.storageClassName }}
    storageClassName: {{ quote . }}
    {{- end }}
    resources:
      requests: {storage: {{ dig "resources" "requests" "storage" "1Gi" $spec | quote }}}
{{- end }}

{{/* Refuses what Kubernetes would refuse halfway through the upgrade. Takes a dict of claim, journal and isOurs. */}}
{{- define "sfcd.journal.check" -}}
{{- $name := .claim.metadata.name }}
{{- $class := .claim.spec.storageClassName | default "" }}
{{- $size := .claim.spec.resources.requests.storage }}
{{- $growth := sub (include "sfcd.bytes" .journal.size) (include "sfcd.bytes" $size) }}
{{- $keep := printf "set grant.journal.size to %s" $size }}
{{- if and .journal.storageClass (ne .journal.storageClass $class) }}
{{- fail (printf "the claim %s cannot change its class; set grant.journal.storageClass to %q" $name $class) }}
{{- else if and (lt $growth 0) .isOurs }}
{{- fail (printf "the claim %s cannot shrink; %s" $name $keep) }}
{{- else if le $growth 0 }}
{{- else if not .isOurs }}
{{- $patch := dict "spec" (dict "resources" (dict "requests" (dict "storage" .journal.size))) | toJson }}
{{- $command := printf "kubectl patch pvc %s --namespace %s --patch '%s'" $name .claim.metadata.namespace $patch }}
{{- fail (printf "Helm does not own the claim %s; %s, or grow it first: %s" $name $keep $command) }}
{{- else if ne (dig "status" "phase" "" .claim) "Bound" }}
{{- fail (printf "the claim %s cannot grow until it has a volume; %s" $name $keep) }}
{{- else if not (and $class (lookup "storage.k8s.io/v1" "StorageClass" "" $class).allowVolumeExpansion) }}
{{- fail (printf "the storage class of the claim %s does not let it grow; %s" $name $keep) }}
{{- end }}
{{- end }}
