A capacity holds across reloads until it is null, and evicts nobody:
  steps:
    - {fill: a b}
    - send: {type: capacity, node: e1, resources: {cpu: 3}}
      then: {type: applied, event: capacity, node: e1, warnings: [cpu on e1 is overfull by 1]}
    - {in breach: [a, b]}
    - {reload: {cpu: 8}}
    - {in breach: [a, b]}
    - {ask: q near, then: {fits: false}}
    - {send: {type: capacity, node: e1, resources: {cpu: null}}, then: {type: applied, warnings: null}}
    - {in breach: []}
    - {arrive: c near, then: {type: placed}}
    - {arrive: d near, then: {type: placed}}
    - {arrive: e near, then: {type: rejected}}

Resources that an event leaves out stay as they were:
  town: {memory: 1, chains: {big: {functions: {fw: {resources: {cpu: 6, memory_gb: 2, gpu: 1}}}}}}
  steps:
    - {send: {type: capacity, node: e2, resources: {cpu: 6, gpu: 1}}, then: {type: applied, warnings: null}}
    - {ask: q big, then: {fits: false}}
    - {send: {type: capacity, node: e2, resources: {memory_gb: 2}}, then: {type: applied}}
    - {arrive: a big, then: {hosts: {fw: e2}}}

A link is resized by its ends in either order:
  steps:
    - {send: {type: capacity, link: [r1, e1], bandwidth_mbps: 15}, then: {type: applied, link: [e1, r1]}}
    - {arrive: a near, then: {type: placed}}
    - {arrive: b near, then: {reason: no_capacity}}
    - {send: {type: capacity, link: [e1, r1], bandwidth_mbps: null}, then: {type: applied}}
    - {arrive: b near, then: {type: placed}}

A late capacity is ignored, even after a null:
  steps:
    - {send: {type: capacity, node: e1, resources: {cpu: null}, time: 20}, then: {type: applied}}
    - {send: {type: capacity, node: e1, resources: {cpu: 0}, time: 10}, then: {type: ignored, reason: stale}}
    - {send: {type: capacity, node: e2, resources: {cpu: 0}, time: 10}, then: {type: applied}}
    - {ask: q near, then: {fits: true}}
    - {ask: q near gw2, then: {fits: false}}

A capacity waits for a server that a reload took away, and can be ended meanwhile:
  steps:
    - {send: {type: capacity, node: e1, resources: {cpu: 0}}, then: {type: applied}}
    - {reload: {without: [e1]}}
    - {reload: {}}
    - {ask: q near, then: {fits: false}}
    - {reload: {without: [e1]}}
    - {send: {type: capacity, node: e1, resources: {cpu: 1}}, then: {type: invalid, detail: no node}}
    - {send: {type: capacity, node: e1, resources: {cpu: null}}, then: {type: applied}}
    - {reload: {}}
    - {ask: q near, then: {fits: true}}

Slips in a capacity:
  steps:
    - {send: {type: capacity, node: r1, resources: {cpu: 1}}, then: {type: invalid, detail: no server}}
    - {send: {type: capacity, node: e1}, then: {type: invalid, detail: "'node' with 'resources'"}}
    - {send: {type: capacity, node: e1, bandwidth_mbps: 5}, then: {type: invalid}}
    - {send: {type: capacity, link: [r1, e1]}, then: {type: invalid}}
    - {send: {type: capacity, link: [e2, e1], bandwidth_mbps: 5}, then: {type: invalid, detail: no link joins}}
    - {send: {type: capacity, node: e1, resources: {cpu: -1}}, then: {type: invalid, detail: negative}}
    - send: {type: capacity, node: e1, resources: {cpus: 1}}
      then: {type: applied, warnings: ["the scenario has no resource 'cpus'; did you mean 'cpu'?"]}
    - {send: {type: capacity, node: e1, resources: {cpus: 2}}, then: {type: applied, warnings: null}}
