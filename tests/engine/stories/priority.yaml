the lowest gives way, and no more than are needed:
  steps:
    - {arrive: mid near, with: {rules: {priority: 2}}, then: {type: placed}}
    - {arrive: low near, with: {rules: {priority: 1, movable: false}}, then: {type: placed}}
    - {arrive: peer near, with: {rules: {priority: 1}}, then: {reason: no_capacity}}
    - arrive: top near
      with: {rules: {priority: 9}}
      then: [{type: preempted, id: low, for: top}, {type: placed, id: top}]
    - {depart: low, then: {type: ignored}}

two of a low priority go before one of a higher, and one large before two small:
  town: {chains: {big: {functions: {fw: {resources: {cpu: 4}}}}}}
  steps:
    - {adopt: a e1, with: &low {rules: {priority: 1}}, then: {type: placed}}
    - {adopt: b e1, with: *low, then: {type: placed}}
    - {adopt: c e2 big, with: *low, then: {type: placed}}
    - {adopt: d c1 big, with: {rules: {priority: 2}}, then: {type: placed}}
    - {arrive: x big, with: &top {rules: {priority: 9}}, then: [{id: c}, {hosts: {fw: e2}}]}
    - {arrive: y big, with: *top, then: [{id: a}, {id: b}, {hosts: {fw: e1}}]}
    - {arrive: z big, with: *top, then: [{id: d}, {hosts: {fw: c1}}]}

none is displaced in vain, nor by or as a chain with no priority:
  town: {chains: {big: {functions: {fw: {resources: {cpu: 4}, only: [e1]}}}}}
  steps:
    - {arrive: plain near, then: {type: placed}}
    - {arrive: low near, with: {rules: {priority: -1}}, then: {type: placed}}
    - {arrive: x big, with: *top, then: {reason: no_capacity}}
    - {arrive: y near, then: {reason: no_capacity}}

default_priority gives every chain one:
  policy: {default_priority: 5}
  steps:
    - {arrive: low near, with: *low, then: {type: placed}}
    - {arrive: a near, then: {type: placed}}
    - {arrive: b near, then: [{type: preempted, id: low}, {type: placed}]}
    - {arrive: c near, with: *top, then: [{type: preempted, id: b}, {type: placed}]}

a guaranteed slot is not taken, idle or in use:
  town: {demand: [{chain: near, gateway: gw1, count: 2, guaranteed: 2}], chains: {mine: {functions: {fw: {resources: {cpu: 2}, only: [e1]}}}}}
  steps:
    - {arrive: low near, with: *low, then: {source: plan}}
    - {arrive: x mine, with: *top, then: {reason: no_capacity}}

a reserved slot that is not guaranteed is, and only once:
  policy: {slots: reserve}
  town: {demand: [{chain: near, gateway: gw1, count: 2}], chains: {mine: {functions: {fw: {resources: {cpu: 2}, only: [e1]}}}}}
  steps:
    - {arrive: a near, with: *low, then: {source: plan}}
    - {arrive: b near, with: *low, then: {source: plan}}
    - {arrive: x mine, with: *top, then: [{id: b}, {type: placed}]}
    - {arrive: y mine, with: *top, then: [{id: a}, {type: placed}]}
    - {arrive: c near, then: {reason: no_capacity}}

with correction off it takes the slot of a lower one:
  policy: {online: none}
  steps:
    - {arrive: low, with: *low, then: {source: plan}}
    - {arrive: x, with: *top, then: [{type: preempted, id: low}, {type: placed, source: plan}]}
    - {arrive: y, with: *top, then: {reason: no_slot}}

an update may displace too:
  town: {chains: {big: {functions: {fw: {resources: {cpu: 4}, only: [e1]}}}}}
  steps:
    - {arrive: a near, with: *low, then: {type: placed}}
    - {arrive: b near, with: *low, then: {type: placed}}
    - {update: a, with: {chain: big}, then: {reason: no_capacity}}
    - {update: a, with: {chain: big, <<: *top}, then: [{type: preempted, id: b, for: a}, {type: updated}]}

after a failure the higher is saved first, with none counting as 0:
  town: {cpu: {e1: 6, e2: 2, c1: 2}}
  steps:
    - {adopt: below e1, with: {rules: {priority: -1}}, then: {type: placed}}
    - {adopt: plain e1, then: {type: placed}}
    - {adopt: top e1, with: *top, then: {type: placed}}
    - send: {type: node_down, node: e1}
      then: [{id: top, hosts: {fw: e2}}, {id: plain, hosts: {fw: c1}}, {type: lost, id: below}, {type: applied}]

a chain that a failure hit displaces a lower one that it spared:
  town: {cpu: {e1: 2, e2: 2, c1: 0}}
  steps:
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {adopt: top e1, with: *top, then: {type: placed}}
    - {send: {type: drain, node: e1}, then: {remaining: [top]}}
    - send: {type: node_down, node: e1}
      then: [{type: preempted, id: low, for: top}, {type: moved, id: top, cause: failure}, {type: applied}]
