a chain that is not movable grows where it is, or not at all:
  town: &sizes {chains: {big: {functions: {fw: {resources: {cpu: 4}}}, links: [{from: gateway, to: fw}]}}}
  steps:
    - &fixed {adopt: fixed e1, with: {rules: {movable: false}}, then: {type: placed}}
    - &other {adopt: other e1, then: {type: placed}}
    - {update: fixed, with: {chain: big}, then: {type: rejected, reason: no_capacity, detail: not movable}}
    - {depart: other, then: {type: released}}
    - {update: fixed, with: {chain: big}, then: {type: updated, chain: big, hosts: {fw: e1}}}

another moves so that it can:
  policy: {room_moves: 1}
  town: *sizes
  steps:
    - *fixed
    - *other
    - {update: fixed, with: {chain: big}, then: [{type: moved, id: other}, {chain: big, hosts: {fw: e1}}]}

or a lower one is displaced, though there is room elsewhere:
  policy: {default_priority: 0}
  town: *sizes
  steps:
    - *fixed
    - *other
    - update: fixed
      with: {chain: big, rules: {movable: false, priority: 1}}
      then: [{type: preempted, id: other}, {chain: big, hosts: {fw: e1}}]

it takes no idle slot elsewhere:
  town: {<<: *sizes, demand: [{chain: big, gateway: gw2, count: 1}]}
  steps:
    - *fixed
    - *other
    - {update: fixed, with: {chain: big, gateway: gw2}, then: {type: rejected}}

another gateway changes its routes, and never its hosts:
  steps:
    - *fixed
    - {update: fixed, with: {gateway: gw2}, then: {hosts: {fw: e1}, cost: 4}}
    - {update: fixed, with: {chain: near}, then: {reason: delay_unreachable, detail: not movable}}

the rules after the update say whether it may move:
  town: *sizes
  steps:
    - *fixed
    - *other
    - {update: other, with: {chain: big, rules: {movable: false}}, then: {type: rejected}}
    - {update: fixed, with: {chain: big, rules: {movable: true}}, then: {hosts: {fw: e2}}}

it leaves a host that the update rules out:
  steps:
    - *fixed
    - {update: fixed, with: {rules: {movable: false, avoid: [e1]}}, then: {hosts: {fw: e2}}}
    - {update: fixed, with: {chain: {functions: {fw: {only: [c1]}}}}, then: {hosts: {fw: c1}}}
    - {update: fixed, with: {chain: {functions: {fw: {requires: {sriov: "yes"}}}}, rules: {movable: false}}, then: {hosts: {fw: e1}}}
    - {adopt: peer e1, with: {rules: {group: {name: g}}}, then: {type: placed}}
    - {update: fixed, with: {chain: web, rules: {movable: false, group: {name: g}}}, then: {hosts: {fw: e2}}}

but only the function on that host leaves:
  town: {chains: {wide: {functions: {a: {resources: {cpu: 1}}, b: {resources: {cpu: 3}}}}}}
  steps:
    - {adopt: fixed e1 pair, with: {rules: {movable: false}, placement: {hosts: {a: e1, b: e2}}}, then: {type: placed}}
    - {adopt: other e2, then: {type: placed}}
    - {update: fixed, with: {chain: wide, rules: {movable: false, avoid: [e1]}}, then: {type: rejected}}
    - {update: fixed, with: {rules: {movable: false, avoid: [e1]}}, then: {hosts: {a: c1, b: e2}}}

it may leave a drained host:
  town: *sizes
  steps:
    - {adopt: fixed e1 near, with: {rules: {movable: false}}, then: {type: placed}}
    - {send: {type: drain, node: e1}, then: {remaining: [fixed]}}
    - {update: fixed, with: {chain: big}, then: {hosts: {fw: e2}}}

a breach that was there before moves nothing:
  steps:
    - {adopt: fixed e2 near, with: {rules: {movable: false}}, then: {type: placed}}
    - {update: fixed, with: {rules: {movable: false, priority: 1}}, then: {type: rejected, detail: not movable}}
