a soft group keeps apart while it can, and is never turned away:
  town: &edges {without: [c1]}
  steps:
    - {arrive: a, with: &soft {rules: {group: {name: ntp, soft: true}}}, then: {hosts: {fw: e1}, warnings: null}}
    - {arrive: b, with: *soft, then: {hosts: {fw: e2}, warnings: null}}
    - ask: q
      with: *soft
      then: &shares {hosts: {fw: e1}, warnings: ["on e1 it shares a domain with another chain of group 'ntp', and should not"]}
    - {arrive: c, with: *soft, then: *shares}
    - {arrive: d, with: *soft, then: {hosts: {fw: e2}}}
    - {in breach: []}

a soft member outlasts a failure, and a rebalance parts it again:
  town: *edges
  steps:
    - {arrive: a, with: *soft, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *soft, then: {hosts: {fw: e2}}}
    - {send: {type: node_down, node: e2}, then: [*shares, {type: applied}]}
    - {send: {type: node_up, node: e2}, then: {type: applied}}
    - {send: &rebalance {type: rebalance, max_moves: 9}, then: {type: applied}}
    - {find moves: now}
    - {take moves: now, then: [{hosts: {fw: e2}}, {moves: 1, breaches: []}]}
    - {send: *rebalance, then: {type: applied}}
    - {find moves: now}
    - {take moves: now, then: {moves: 0}}

functions that should be apart are so whatever it costs, and no rebalance joins them:
  town: &pair
    without: [c1]
    chains:
      pair:
        functions: {a: {resources: {cpu: 1}}, b: {resources: {cpu: 1}}}
        links: [{from: gateway, to: a}, {from: a, to: b}]
        apart: [{functions: [a, b], soft: true}]
  steps:
    - {arrive: x pair, then: {hosts: {a: e1, b: e2}, warnings: null}}
    - {send: *rebalance, then: {type: applied}}
    - {find moves: now}
    - {take moves: now, then: {moves: 0}}
    - send: {type: node_down, node: e2}
      then: [{hosts: {a: e1, b: e1}, warnings: ["a, b should be apart, and 1 pair of them shares a server"]}, {}]
    - {send: {type: node_up, node: e2}, then: {type: applied}}
    - {update: x, then: {hosts: {a: e1, b: e2}, warnings: null}}

an update that puts a soft member beside a hard one leaves that one in breach:
  town: *edges
  steps:
    - {arrive: a, with: {rules: {group: {name: ntp}}}, then: {hosts: {fw: e1}}}
    - {arrive: b near, then: {hosts: {fw: e1}}}
    - {in breach: []}
    - {update: b, with: *soft, then: *shares}
    - {in breach: [a]}

a rebalance warns of the soft separation that its moves do not keep:
  town: *edges
  steps:
    - {arrive: a near, with: *soft, then: {hosts: {fw: e1}}}
    - {adopt: b e2, with: {rules: {avoid: [e2], group: {name: ntp, soft: true}}}, then: {type: placed}}
    - {send: *rebalance, then: {type: applied}}
    - {find moves: now}
    - {take moves: now, then: [*shares, {moves: 1, breaches: []}]}

with no online correction, a soft member takes the slot that is beside the fewest others:
  town: {without: [c1], cpu: 6, demand: [{chain: web, gateway: gw1, count: 6}]}
  policy: {online: none}
  steps:
    - {arrive: a, with: *soft, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *soft, then: {hosts: {fw: e2}}}
    - {arrive: c, with: *soft, then: *shares}
    - {arrive: d, with: *soft, then: {hosts: {fw: e2}}}

a soft member that gives way to a hard one leaves its domain:
  town: *edges
  policy: {room_moves: 2}
  steps:
    - {adopt: a e1, with: {rules: {priority: 1, group: {name: ntp, soft: true}}}, then: {type: placed}}
    - {adopt: b e2, with: {rules: {movable: false, group: {name: ntp, soft: true}}}, then: {type: placed}}
    - arrive: c near
      with: {rules: {priority: 2, group: {name: ntp}}}
      then: [{id: a, cause: room, hosts: {fw: e2}}, {id: c, hosts: {fw: e1}}]
