{{/* The Kubernetes adapter. Each of these takes the root. */}}

{{/* The network that it serves, as JSON. A ServiceChain names no network, so a cluster has one adapter. */}}
{{- define "sfcd.kube.network" -}}
{{- $wanted := .Values.kube.network }}
{{- if and (not $wanted) (gt (len .Values.networks) 1) }}
{{- fail "kube needs kube.network, since there are several: name the one whose servers are this cluster's Nodes" }}
{{- end }}
{{- $found := dict }}
{{- range .Values.networks }}
{{- if or (not $wanted) (eq .name $wanted) }}{{ $found = . }}{{ end }}
{{- end }}
{{- if not $found }}
{{- fail (printf "kube.network is %s, which is none of the networks" $wanted) }}
{{- end }}
{{- toJson $found }}
{{- end }}

{{- define "sfcd.kube.name" -}}
{{- $name := printf "%s-kube" (include "sfcd.name" .) }}
{{- range .Values.networks }}
{{- if eq .name "kube" }}
{{- fail "network kube repeats a name: that of the Kubernetes adapter" }}
{{- end }}
{{- end }}
{{- $name }}
{{- end }}

{{/* No network's name has a dot, so a daemon's Service never selects the adapter's pods. */}}
{{- define "sfcd.kube.selector" -}}
{{ include "sfcd.selector" . }}
app.kubernetes.io/component: adapter.kube
{{- end }}

{{- define "sfcd.kube.labels" -}}
{{ include "sfcd.labels" . }}
app.kubernetes.io/component: adapter.kube
{{- end }}

{{/* The newest version of MutatingAdmissionPolicy that the cluster serves, or nothing. */}}
{{- define "sfcd.kube.admissionVersion" -}}
{{- $newest := "" }}
{{- range list "v1alpha1" "v1beta1" "v1" }}
{{- $version := printf "admissionregistration.k8s.io/%s" . }}
{{- if $.Capabilities.APIVersions.Has (printf "%s/MutatingAdmissionPolicy" $version) }}
{{- $newest = $version }}
{{- end }}
{{- end }}
{{- $newest }}
{{- end }}
