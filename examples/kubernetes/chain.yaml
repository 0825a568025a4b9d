# The chart gi-lan, beside this file, has the two workloads.
apiVersion: sfcd.io/v1alpha1
kind: ServiceChain
metadata: {name: gi-lan}
spec:
  gateway: gw1
  chain:
    functions:
      upf: {workload: {kind: Deployment, name: upf}, delay_us: 50}
      nat: {workload: {kind: StatefulSet, name: nat}}
    links:
      - {from: gateway, to: upf, bandwidth_mbps: 200, max_delay_us: 900}
      - {from: upf, to: nat, bandwidth_mbps: 200, max_delay_us: 50}
