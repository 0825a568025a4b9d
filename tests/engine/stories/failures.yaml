chains move, or are lost with the reason:
  steps:
    - {arrive: a, then: {hosts: {fw: e1}}}
    - {arrive: b near, then: {hosts: {fw: e1}}}
    - send: {type: node_down, node: e1}
      then:
        - {type: moved, id: a, hosts: {fw: e2}}
        - {type: lost, id: b, reason: delay_unreachable, detail: e1 is down}
        - {type: applied, id: null, node: e1}
    - {depart: b, then: {type: ignored}}
    - {send: {type: node_down, node: e1}, then: {type: applied}}
    - {arrive: c, then: {source: online, hosts: {fw: e2}}}
    - {send: {type: node_up, node: e1}, then: {type: applied}}
    - {arrive: d near, then: {hosts: {fw: e1}}}

a failed link changes routes and keeps hosts:
  steps:
    - {arrive: a pair, then: {hosts: {a: e1, b: e2}, delay_us: 63}}
    - send: {type: link_down, link: [r2, r1]}
      then: [{type: moved, hosts: {a: e1, b: e2}, delay_us: 1213}, {type: applied}]
    - {send: {type: link_up, link: [r1, r2]}, then: {type: applied}}
    - {arrive: b pair, then: {delay_us: 63}}

only the function that was hit moves:
  policy: {online: greedy}
  town: {demand: [{chain: pair, gateway: gw1, count: 1}]}
  steps:
    - {arrive: a pair, then: {hosts: {a: e1, b: e2}}}
    - {send: {type: node_down, node: e1}, then: [{type: moved, hosts: {a: c1, b: e2}}, {type: applied}]}

a failed gateway loses its chains:
  steps:
    - {fill: a}
    - {send: {type: node_down, node: gw1}, then: [{type: lost, detail: gw1 is down}, {type: applied}]}
    - {arrive: b, then: {type: rejected, detail: gateway gw1 is down}}

what the network lacks cannot fail:
  steps:
    - {send: {type: node_down, node: e11}, then: {type: invalid, detail: "did you mean 'e1'?"}}
    - {send: {type: link_down, link: [e1, e2]}, then: {type: invalid, detail: no link joins}}

a sync frees what is older and not listed:
  steps:
    - {send: {type: arrival, id: old, chain: web, gateway: gw1, time: 100}, then: {type: placed}}
    - {send: {type: arrival, id: kept, chain: web, gateway: gw1, time: 100}, then: {type: placed}}
    - {send: {type: arrival, id: new, chain: web, gateway: gw1, time: 200}, then: {type: placed}}
    - send: {type: sync, live: [kept, ghost], time: "1970-01-01T00:03:20Z"}
      then: [{type: released, id: old}, {type: applied, unknown: [ghost], released: 1}]
    - {send: {type: sync, live: [new]}, then: [{type: released, id: kept}, {type: applied, unknown: []}]}
