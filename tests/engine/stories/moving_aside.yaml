those that can move do, and only the rest are displaced:
  policy: {room_moves: 2}
  town: &whole {chains: &chains {whole: {functions: {fw: {resources: {cpu: 4}, only: [e1]}}}}}
  steps:
    - &roamer {adopt: roamer e1, with: {rules: {priority: 5}}, then: {type: placed}}
    - &stuck {adopt: stuck e1 near, with: &low {rules: {priority: 1}}, then: {type: placed}}
    - &urgent
      arrive: urgent whole
      with: &top {rules: {priority: 9}}
      then:
        - {type: preempted, id: stuck, for: urgent}
        - {type: moved, id: roamer, cause: room, for: urgent, hosts: {fw: e2}}
        - {type: placed}

with moves off both are displaced:
  town: *whole
  steps:
    - *roamer
    - *stuck
    - {arrive: urgent whole, with: *top, then: [{id: stuck}, {type: preempted, id: roamer}, {type: placed}]}

a chain that cannot be displaced moves too:
  policy: {room_moves: 1}
  town: *whole
  steps:
    - {adopt: roamer e1, then: {type: placed}}
    - *stuck
    - *urgent

nothing moves or goes in vain:
  policy: {room_moves: 2}
  town: *whole
  steps:
    - {adopt: fixed e1, with: {rules: {movable: false}}, then: {type: placed}}
    - {adopt: low e1, with: *low, then: {type: placed}}
    - {arrive: urgent whole, with: *top, then: {reason: no_capacity}}

a move spares a chain that could not have moved itself:
  policy: {room_moves: 2}
  town: {cpu: {e1: 6}, chains: *chains}
  steps:
    - *roamer
    - *stuck
    - {adopt: spared e1 near, with: {rules: {priority: 2}}, then: {type: placed}}
    - *urgent

with one move allowed, the higher chain has it:
  policy: {room_moves: 1}
  town: *whole
  steps:
    - *roamer
    - {adopt: stuck e1, with: *low, then: {type: placed}}
    - *urgent

a chain moves into the room of a lower one that is displaced:
  policy: {room_moves: 1}
  town: {cpu: {e1: 4, e2: 2, c1: 0}, chains: *chains}
  steps:
    - *roamer
    - {adopt: stuck e2 near gw2, with: *low, then: {type: placed}}
    - *urgent

the two are mixed for an update, and after a failure:
  policy: {room_moves: 2}
  town: {chains: {whole: {functions: {fw: {resources: {cpu: 4}, only: [e1, c1]}}}}}
  steps:
    - *roamer
    - *stuck
    - {adopt: a c1 whole, with: *top, then: {type: placed}}
    - update: a
      with: {rules: {priority: 9, avoid: [c1]}}
      then: [{type: preempted, id: stuck}, {type: moved, id: roamer}, {type: updated}]
    - {adopt: a c1 whole, with: *top, then: {type: placed}}
    - *roamer
    - *stuck
    - send: {type: node_down, node: c1}
      then: [{type: preempted, id: stuck}, {id: roamer, cause: room}, {id: a, cause: failure}, {type: applied}]

two members of a group that have nowhere to move are both preempted:
  town: {without: [c1], cpu: 2, demand: []}
  policy: {room_moves: 2}
  steps:
    - {arrive: a, with: &low_member {rules: {priority: 0, group: {name: g}}}, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *low_member, then: {hosts: {fw: e2}}}
    - arrive: c pair
      with: {rules: {priority: 1}}
      then: [{type: preempted, id: a}, {type: preempted, id: b}, {type: placed, id: c}]
    - {in breach: []}
