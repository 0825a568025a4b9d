apiVersion: apps/v1
kind: Deployment
metadata: {name: upf}
spec:
  replicas: 2
  selector:
    matchLabels: {app: upf}
  template:
    metadata:
      labels: {app: upf}
    spec:
      containers:
        - name: upf
          image: {{ quote .Values.image }}
          command: [sleep, infinity]
          resources:
            requests: {cpu: 500m, memory: 256Mi}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: nat}
spec:
  replicas: 1
  serviceName: nat
  selector:
    matchLabels: {app: nat}
  template:
    metadata:
      labels: {app: nat}
    spec:
      containers:
        - name: nat
          image: {{ quote .Values.image }}
          command: [sleep, infinity]
          resources:
            requests: {cpu: 250m, memory: 128Mi}
