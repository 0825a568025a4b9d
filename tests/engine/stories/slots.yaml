an idle slot is lent:
  steps:
    - {arrive: a near, then: {type: placed}}
    - {arrive: b near, then: {type: placed}}
    - {arrive: c, then: {source: online, hosts: {fw: e2}}}
    - {depart: a, then: {type: released}}
    - {arrive: d, then: {source: plan}}

a reserved slot is not:
  policy: {slots: reserve}
  steps: &kept
    - {arrive: a near, then: {type: placed}}
    - {arrive: b near, then: {reason: no_capacity}}
    - {arrive: c, then: {source: plan}}
    - {depart: c, then: {type: released}}
    - {replan: now}
    - {arrive: b near, then: {reason: no_capacity}}

nor is a guaranteed one:
  town: {demand: [{chain: web, gateway: gw1, count: 2, guaranteed: 1}]}
  policy: {learn: false}
  steps: *kept

a guarantee comes before cheaper demand:
  town:
    cpu: {e1: 2}
    chains:
      tiny: {functions: {f: {resources: {cpu: 1}, only: [e1]}}}
    demand: [{chain: tiny, count: 2}, {chain: near, gateway: gw1, count: 1, guaranteed: 1}]
  steps:
    - {arrive: a tiny, then: {reason: no_capacity}}
    - {arrive: b near, then: {source: plan}}

a replan counts the live chains and moves none:
  town: {demand: [{chain: web, gateway: gw1, count: 2}]}
  policy: {learn: false}
  steps:
    - {arrive: n near, then: {hosts: {fw: e1}}}
    - {arrive: a, then: {source: plan, hosts: {fw: e1}}}
    - {send: {type: replan, id: r}, then: {type: applied, id: r, event: replan}}
    - {replan: now}
    - {arrive: b, then: {source: plan, hosts: {fw: e2}}}
    - {arrive: c, then: {source: online}}

a guarantee outlasts a change to its chain:
  town: {demand: &promised [{chain: near, gateway: gw1, count: 2, guaranteed: 2}]}
  steps:
    - reload:
        demand: *promised
        chains: {near: {functions: {fw: {resources: {cpu: 2}}}, links: [{from: gateway, to: fw, max_delay_us: 21}]}}
    - {arrive: a, then: {hosts: {fw: e2}}}
    - {arrive: b near, then: {source: plan}}

a guarantee that a failure broke is taken up again as soon as there is room:
  town: {demand: [{chain: near, gateway: gw1, count: 1, guaranteed: 1}]}
  policy: {learn: false}
  steps:
    - {send: {type: node_down, node: e1}, then: {type: applied}}
    - {send: {type: node_up, node: e1}, then: {type: applied}}
    - {fill: a b c d}
    - {wait: 1, then: {cost: 2}}
    - {depart: a, then: {type: released}}
    - {wait: 30, then: {status: not_needed}}
    - {arrive: e, then: {hosts: {fw: c1}}}
    - {arrive: f near, then: {source: plan}}
