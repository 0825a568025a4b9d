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
