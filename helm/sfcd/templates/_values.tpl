{{/*
Turns whole numbers and booleans into text wherever text is meant, since `--set image.tag=2` gives a number.
It changes the dict that it is given, so each template calls it first.
*/}}
{{- define "sfcd.numbersAsText" -}}
{{- $values := . }}
{{- $passedOn := list "global" "settings" "resources" "affinity" "tolerations" "packages" "scenarioVolume" }}
{{- range $key, $value := $values }}
{{- if has $key (list "podAnnotations" "nodeSelector" "labels" "files") }}
{{- range $name, $each := $value }}
{{- $_ := set $value $name (include "sfcd.text" $each) }}
{{- end }}
{{- else if has $key (concat $passedOn (list "replicas" "enabled")) }}
{{- else if kindIs "map" $value }}
{{- include "sfcd.numbersAsText" $value }}
{{- else if eq $key "networks" }}
{{- range $value }}{{ include "sfcd.numbersAsText" . }}{{ end }}
{{- else if or (kindIs "int64" $value) (kindIs "float64" $value) }}
{{- $_ := set $values $key (include "sfcd.text" $value) }}
{{- end }}
{{- end }}
{{- end }}

{{/* A number from a values file is a float, which would print as 2.0261224e+07. */}}
{{- define "sfcd.text" -}}
{{- if kindIs "float64" . }}{{ int64 . }}{{ else }}{{ . }}{{ end }}
{{- end }}

{{/* The bytes in a quantity such as 1.5Gi. */}}
{{- define "sfcd.bytes" -}}
{{- $units := dict "" 1 "m" 1e-3 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "P" 1e15 }}
{{- $_ := merge $units (dict "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 "Pi" 1125899906842624) }}
{{- $unit := regexFind "[A-Za-z]*$" . }}
{{- mulf (trimSuffix $unit .) (get $units $unit) | int64 }}
{{- end }}
