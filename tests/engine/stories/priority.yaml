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

after a failure a lower chain does not take the room that a higher one could displace its way into:
  town: {cpu: {e1: 6, e2: 4, c1: 0}, chains: &sized {
    one: {functions: {fw: {resources: {cpu: 1}}}},
    three: {functions: {fw: {resources: {cpu: 3}}}},
    four: {functions: {fw: {resources: {cpu: 4}}}}}}
  steps:
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {adopt: top e1 four, with: *top, then: {type: placed}}
    - {adopt: plain e1, then: {type: placed}}
    - send: {type: node_down, node: e1}
      then: [{type: preempted, id: low}, {type: moved, id: top}, {type: lost, id: plain}, {type: applied}]

nor is it moved, only to be displaced:
  town: {cpu: {e1: 6, e2: 4, c1: 0}, chains: *sized}
  steps:
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {adopt: top e1 four, with: *top, then: {type: placed}}
    - {adopt: mid e1, with: {rules: {priority: 2}}, then: {type: placed}}
    - send: {type: node_down, node: e1}
      then: [{type: preempted, id: low}, {type: moved, id: top}, {type: lost, id: mid}, {type: applied}]

what a lost chain frees and what a displaced one frees add up:
  town: {cpu: {e1: 4, e2: 3, c1: 0}, chains: *sized}
  steps:
    - {adopt: top e1 three, with: *top, then: {type: placed}}
    - {adopt: span e1 pair, with: {<<: *low, placement: {hosts: {a: e1, b: e2}}}, then: {type: placed}}
    - {adopt: low e2, with: *low, then: {type: placed}}
    - send: {type: node_down, node: e1}
      then: [{type: lost, id: span}, {type: preempted, id: low}, {type: moved, id: top}, {type: applied}]

one that frees both of two resources goes before two that free one each:
  town:
    without: [e2, c1]
    memory: 6
    chains:
      hot: {functions: {fw: {resources: {cpu: 2.5, memory_gb: 0.5}}}}
      wide: {functions: {fw: {resources: {cpu: 0.5, memory_gb: 4.5}}}}
      both: {functions: {fw: {resources: {cpu: 1, memory_gb: 1}}}}
  steps:
    - {adopt: both e1 both, with: *low, then: {type: placed}}
    - {adopt: hot e1 hot, with: *low, then: {type: placed}}
    - {adopt: wide e1 wide, with: *low, then: {type: placed}}
    - {arrive: x both, with: *top, then: [{type: preempted, id: both}, {type: placed}]}

a chain that displaces others keeps what it has on a drained or overfull server, at nobody's cost:
  town:
    cpu: {e1: 2, e2: 2, c1: 0}
    chains: &split
      split: {functions: {fw: {resources: {cpu: 2}, only: [e1]}, more: {resources: {cpu: 2}, only: [e2]}}}
      wider: {functions: {fw: {resources: {cpu: 2}, only: [e1]}, more: {resources: {cpu: 2}, only: [e2]}, last: {resources: {cpu: 1}, only: [e1]}}}
  steps:
    - {adopt: a e1 near, with: *top, then: {type: placed}}
    - {adopt: beside e1 near, with: *low, then: {warnings: [cpu on e1 is overfull by 2]}}
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {update: a, with: {chain: split}, then: [{type: preempted, id: low}, {type: updated}]}
    - {update: a, with: {chain: near}, then: {type: updated}}
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {send: {type: drain, node: e1}, then: {remaining: [a, beside]}}
    - {update: a, with: {chain: wider}, then: {type: rejected}}
    - {update: a, with: {chain: split}, then: [{type: preempted, id: low}, {type: updated}]}
