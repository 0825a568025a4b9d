a chain that only lower members of its group keep out displaces the lowest:
  town: &edges {without: [c1]}
  steps:
    - {adopt: mid e1, with: &mid {rules: {priority: 3, group: {name: dns}}}, then: {type: placed}}
    - {adopt: low e2, with: &low {rules: {priority: 1, group: {name: dns}}}, then: {type: placed}}
    - {arrive: peer, with: *low, then: {reason: no_eligible_server}}
    - {ask: q, with: &top {rules: {priority: 9, group: {name: dns}}}, then: {fits: false}}
    - {arrive: top, with: *top, then: [{type: preempted, id: low, for: top}, {type: placed, hosts: {fw: e2}}]}
    - {arrive: top, with: *top, then: {repeat: true}}

of equal members the newest goes, and one with no priority never does:
  steps:
    - {adopt: a e1, with: *low, then: {type: placed}}
    - {adopt: b c1, with: *low, then: {type: placed}}
    - {adopt: plain e2, with: {rules: {group: {name: dns}}}, then: {type: placed}}
    - {arrive: x, with: *top, then: [{id: b}, {hosts: {fw: c1}}]}
    - {arrive: y, with: *top, then: [{id: a}, {hosts: {fw: e1}}]}
    - {arrive: z, with: *top, then: {reason: no_eligible_server}}

by label, every member in the domain goes, though it is on another server:
  town: {zones: {e1: west, e2: west, c1: west}}
  steps:
    - {adopt: a e2, with: *low, then: {type: placed}}
    - {adopt: b c1, with: *mid, then: {type: placed}}
    - arrive: top near
      with: {rules: {priority: 9, group: {name: dns, apart_by: zone}}}
      then: [{type: preempted, id: a}, {type: preempted, id: b}, {hosts: {fw: e1}}]

none goes where a higher member shares the domain:
  town: {zones: {e1: west, e2: west, c1: west}}
  steps:
    - {adopt: a e1, with: *low, then: {type: placed}}
    - {adopt: b e2, with: *top, then: {type: placed}}
    - {arrive: x, with: {rules: {priority: 5, group: {name: dns, apart_by: zone}}}, then: {type: rejected}}

a member and a stranger are weighed alike:
  town: {without: [c1], cpu: 2}
  steps:
    - {adopt: member e1, with: *mid, then: {type: placed}}
    - {adopt: stranger e2, with: {rules: {priority: 1}}, then: {type: placed}}
    - {arrive: x, with: *top, then: [{id: stranger}, {hosts: {fw: e2}}]}
    - {adopt: x e2, with: {rules: {priority: 5}}, then: {type: placed}}
    - {arrive: y, with: *top, then: [{id: member}, {hosts: {fw: e1}}]}

a member goes for the domain and a stranger for the capacity:
  town: {chains: &big {big: {functions: {fw: {resources: {cpu: 4}, only: [e1]}}}}}
  steps:
    - {adopt: member e1, with: *mid, then: {type: placed}}
    - {adopt: stranger e1, with: {rules: {priority: 1}}, then: {type: placed}}
    - {arrive: x big, with: *top, then: [{id: stranger}, {id: member}, {type: placed}]}

a chain on two servers displaces two members:
  steps:
    - {adopt: a e1, with: *mid, then: {type: placed}}
    - {adopt: b e2, with: *low, then: {type: placed}}
    - {adopt: c c1, with: *low, then: {type: placed}}
    - {arrive: x pair, with: *top, then: [{id: b}, {id: c}, {type: placed}]}

after a failure a lower member gives way, and for a drain it does not:
  town: *edges
  steps:
    - {adopt: top e1, with: *top, then: {type: placed}}
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {send: {type: drain, node: e1}, then: {remaining: [top]}}
    - send: {type: node_down, node: e1}
      then: [{type: preempted, id: low, for: top}, {type: moved, id: top, hosts: {fw: e2}}, {type: applied}]

and after a reload:
  town: *edges
  steps:
    - {adopt: top e1, with: *top, then: {type: placed}}
    - {adopt: low e2, with: *low, then: {type: placed}}
    - {reload: {without: [c1, e1]}, then: [{type: preempted, id: low}, {type: moved, id: top}]}

and for an update:
  steps:
    - {adopt: low e1, with: *low, then: {type: placed}}
    - {arrive: a near, then: {hosts: {fw: e1}}}
    - {update: a, with: *top, then: [{type: preempted, id: low, for: a}, {type: updated, hosts: {fw: e1}}]}

a member in a guaranteed slot stays:
  town: {demand: [{chain: near, gateway: gw1, count: 1, guaranteed: 1}]}
  steps:
    - {arrive: low near, with: *low, then: {source: plan}}
    - {arrive: top near, with: *top, then: {reason: no_eligible_server}}

with correction off it takes a member's slot, or the idle slot that a member bars:
  policy: {online: none}
  steps: &slots
    - {arrive: low, with: *low, then: {source: plan, hosts: {fw: e1}}}
    - {arrive: mid, with: *mid, then: [{type: preempted, id: low}, {source: plan}]}
    - {adopt: mid e1 near, with: *mid, then: {type: placed}}
    - {arrive: top, with: *top, then: [{type: preempted, id: mid}, {source: plan}]}

a reserved slot that a member bars is taken too:
  policy: {slots: reserve}
  town: {cpu: {e1: 2, e2: 0, c1: 0}, chains: {tiny: {functions: {fw: {}}}}}
  steps:
    - {adopt: low e1 tiny, with: *low, then: {type: placed}}
    - {arrive: top, with: *top, then: [{type: preempted, id: low}, {hosts: {fw: e1}}]}

a member that can move does:
  policy: {room_moves: 1}
  steps:
    - {arrive: low, with: *low, then: {hosts: {fw: e1}}}
    - arrive: top near
      with: *top
      then: [{type: moved, id: low, cause: room, for: top, hosts: {fw: e2}}, {hosts: {fw: e1}}]

and may take the domain of another that is displaced:
  policy: {room_moves: 1}
  town: {zones: {e1: west, e2: east, c1: north}, cpu: {c1: 0}, chains: {wide: {functions: {a: {only: [e2]}, b: {only: [c1]}}}}}
  steps:
    - {adopt: roamer e1, with: *mid, then: {type: placed}}
    - {adopt: wide e2 wide, with: {<<: *low, placement: {hosts: {a: e2, b: c1}}}, then: {type: placed}}
    - arrive: top
      with: {<<: *top, chain: {functions: {a: {only: [e1]}, b: {only: [c1]}}}}
      then: [{type: preempted, id: wide}, {type: moved, id: roamer, hosts: {fw: e2}}, {type: placed}]
