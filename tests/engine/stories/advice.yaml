a stray rejection is no shortage:
  steps:
    - {fill: a b c d e f g, then: {reason: no_capacity}}
    - {wait: 60}

advice is given once, grows with the shortage, and ends with it:
  policy: {learn: false}
  steps:
    - {fill: a b c d e f g h i, then: [{id: g}, {id: h}, {id: i}]}
    - {wait: 25, then: {status: optimal, cost: 6}}
    - {wait: 400}
    - {fill: j k l m, then: [{id: j}, {id: k}, {id: l}, {id: m}]}
    - {wait: 25, then: {cost: 8}}
    - {send: {type: sync, live: [a, b, c, d, e]}, then: [{id: f}, {type: applied}]}
    - {wait: 60, then: {status: not_needed}}
    - {wait: 60}

buying what was advised ends the shortage:
  steps:
    - {fill: a b c d e f g h i, then: [{id: g}, {id: h}, {id: i}]}
    - {wait: 5, then: {cost: 6}}
    - {reload: {cpu: {e1: 10}}}
    - {wait: 5, then: {status: not_needed}}
    - {fill: g h i}

a plan that leaves demand out is advised on, and not again at each replan:
  town: {demand: [{chain: near, gateway: gw1, count: 3}]}
  steps:
    - {wait: 1, then: {additions: [{node: e1, resource: cpu, amount: 2, cost: 2}]}}
    - {replan: now}
    - {wait: 60}
    - {reload: {demand: [{chain: near, gateway: gw1, count: 2}]}}
    - {wait: 1, then: {status: not_needed}}

rejections that no capacity would cure bring no advice:
  steps:
    - {arrive: a x, then: {reason: unknown_chain}}
    - {arrive: b x, then: {reason: unknown_chain}}
    - {arrive: c x, then: {reason: unknown_chain}}
    - {wait: 60}

advice ends when the chains that stood in the plan's way have left:
  town: {demand: [{chain: near, gateway: gw1, count: 2}]}
  steps:
    - {send: {type: arrival, id: a, chain: {functions: {f: {resources: {cpu: 4}, only: [e1]}}}}, then: {type: placed}}
    - {replan: now}
    - {wait: 1, then: {cost: 4}}
    - {depart: a, then: {type: released}}
    - {wait: 30, then: {status: not_needed}}
    - {arrive: b near, then: {source: plan}}

inline chains are advised on too:
  town: {demand: []}
  steps:
    - {send: &big {type: arrival, id: a, chain: {functions: {f: {resources: {cpu: 4}, only: [e1]}}}}, then: {type: placed}}
    - {send: {<<: *big, id: b}, then: {type: rejected}}
    - {send: {<<: *big, id: c}, then: {type: rejected}}
    - {send: {<<: *big, id: d}, then: {type: rejected}}
    - {wait: 5, then: {cost: 12}}

chains of an earlier definition are not counted twice:
  town: {demand: [{chain: near, gateway: gw1, count: 2}]}
  steps:
    - {arrive: a near, then: {type: placed}}
    - reload:
        demand: [{chain: near, gateway: gw1, count: 2}]
        chains: {near: {functions: {fw: {resources: {cpu: 2}}}, links: [{from: gateway, to: fw, max_delay_us: 21}]}}
    - {wait: 30}

a run of rejections that prove nothing leads to advice too:
  town: {demand: [], cpu: {e1: 1, e2: 1, c1: 0}}
  policy: {online: ilp, online_time_limit: 1.0e-9, learn: false}
  steps:
    - {arrive: a pair, then: {reason: search_limit}}
    - {arrive: b pair, then: {reason: search_limit}}
    - {arrive: c pair, then: {reason: search_limit}}
    - {wait: 5, then: {cost: 4, summary: Then 3 chains fit}}

advice buys where the waiting chains' rules allow, and stands while only other servers have room:
  town: {demand: []}
  steps:
    - {arrive: a, with: &only_e1 {rules: {avoid: [e2, c1]}}, then: {type: placed}}
    - {arrive: b, with: *only_e1, then: {type: placed}}
    - {arrive: c, with: *only_e1, then: {reason: no_capacity}}
    - {arrive: d, with: *only_e1, then: {reason: no_capacity}}
    - {arrive: e, with: *only_e1, then: {reason: no_capacity}}
    - {wait: 25, then: {status: optimal, additions: [{node: e1, resource: cpu, amount: 6, cost: 6}]}}
    - {wait: 400}
    - {reload: {demand: [], cpu: {e1: 5}}}
    - {wait: 5, then: {additions: [{node: e1, resource: cpu, amount: 5, cost: 5}]}}
    - {reload: {demand: [], cpu: {e1: 10}}}
    - {wait: 5, then: {status: not_needed}}
    - {arrive: c, with: *only_e1, then: {type: placed}}

advice keeps the waiting members of a group apart from the live ones and from each other:
  town: {demand: [], cpu: {e1: 20, e2: 0, c1: 0}}
  steps:
    - {arrive: a, with: &member {rules: {group: {name: dns}}}, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *member, then: {reason: no_capacity}}
    - {arrive: c, with: *member, then: {reason: no_capacity}}
    - {arrive: c, with: *member, then: {reason: no_capacity}}
    - wait: 25
      then: {additions: [{node: e2, resource: cpu, amount: 2, cost: 2}, {node: c1, resource: cpu, amount: 2, cost: 2}]}
