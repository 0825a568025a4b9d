# A small network to start from. `sfcd check` validates it, and `sfcd schema scenario` prints every key.
version: 1
name: starter  # names the topics too

network:  # or the path of a file that holds this mapping
  duplex: full  # each direction of a link has its whole bandwidth
  nodes:
    - {id: north, role: gateway}
    - {id: south, role: gateway}
    - {id: r1, role: router}
    - {id: r2, role: router}
    - {id: r3, role: router}
    - {id: r4, role: router}
    - {id: edge1, role: edge, resources: {cpu: 16, memory_gb: 32}, labels: {sriov: "yes"}}
    - {id: edge2, role: edge, resources: {cpu: 16, memory_gb: 32}}
    - {id: edge3, role: edge, resources: {cpu: 16, memory_gb: 32}, labels: {sriov: "yes"}}
    - {id: edge4, role: edge, resources: {cpu: 16, memory_gb: 32}}
    - {id: core1, role: core, resources: {cpu: 64, memory_gb: 128}}
    - {id: core2, role: core, resources: {cpu: 32, memory_gb: 64}, expandable: false}
  links:
    - {a: north, b: r1, bandwidth_mbps: 10000, delay_us: 10}
    - {a: south, b: r2, bandwidth_mbps: 10000, delay_us: 10}
    - {a: r1, b: edge1, bandwidth_mbps: 10000, delay_us: 2}
    - {a: r1, b: edge2, bandwidth_mbps: 10000, delay_us: 2}
    - {a: r2, b: edge3, bandwidth_mbps: 10000, delay_us: 2}
    - {a: r2, b: edge4, bandwidth_mbps: 10000, delay_us: 2}
    - {a: r1, b: r2, bandwidth_mbps: 1000, delay_us: 60}
    - {a: r1, b: r3, bandwidth_mbps: 1000, delay_us: 120}
    - {a: r2, b: r4, bandwidth_mbps: 1000, delay_us: 120}
    - {a: r3, b: r4, bandwidth_mbps: 10000, delay_us: 30}
    - {a: r3, b: core1, bandwidth_mbps: 10000, delay_us: 2}
    - {a: r4, b: core2, bandwidth_mbps: 10000, delay_us: 2}

chains:  # or a path
  web:
    max_delay_us: 500
    functions:
      firewall: {resources: {cpu: 2, memory_gb: 4}, delay_us: {edge: 80, core: 60}}
      proxy: {resources: {cpu: 2, memory_gb: 2}, delay_us: 50}
    links:
      - {from: gateway, to: firewall, bandwidth_mbps: 50, max_delay_us: 100}
      - {from: firewall, to: proxy, bandwidth_mbps: 50}
  voice:
    max_delay_us: 400
    functions:
      border: {resources: {cpu: 1, memory_gb: 1}, delay_us: 30, requires: {sriov: "yes"}}
      recorder: {resources: {cpu: 0.5, memory_gb: 2}}
    links:
      - {from: gateway, to: border, bandwidth_mbps: 5}
      - {from: border, to: recorder, bandwidth_mbps: 5}
    apart: [[border, recorder]]

demand:  # or the path of a YAML, JSON or CSV file
  - {chain: web, gateway: north, count: 6}
  - {chain: web, gateway: south, count: 4}
  - {chain: voice, gateway: north, count: 3, guaranteed: 1}
  - {chain: voice, gateway: south, arrivals_per_s: 0.02, mean_lifetime_s: 60}  # sized by Erlang B

steps: {cpu: 4, memory_gb: 8}  # capacity is bought in these sizes
