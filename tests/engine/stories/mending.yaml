a rebalance parts two of a group by one move, though it costs more:
  steps:
    - {adopt: a e1, with: &pair {rules: {group: {name: ha}}}, then: {type: placed}}
    - {adopt: b e1, with: *pair, then: {type: placed}}
    - {send: {type: rebalance, max_moves: 0, ref: first}, then: {type: applied, ref: first}}
    - {send: {type: rebalance, max_moves: 5, min_saving: 100}, then: {type: applied}}
    - &find {find moves: now}
    - {take moves: now, then: {type: rebalanced, moves: 0, breaches: [a, b], ref: first}}
    - *find
    - take moves: now
      then: [{id: b, cause: rebalance, hosts: {fw: e2}}, {moves: 1, cost_before: 6, cost_after: 7, breaches: [], ref: null}]

by label too, and it is the movable one that goes:
  town: {zones: {e1: west, e2: west}}
  steps:
    - {adopt: a e1, with: {rules: {group: {name: ha, apart_by: zone}}}, then: {type: placed}}
    - {adopt: b e2, with: {rules: {group: {name: ha}, movable: false}}, then: {type: placed}}
    - &ask {send: {type: rebalance, max_moves: 5}, then: {type: applied}}
    - *find
    - {take moves: now, then: [{id: a, hosts: {fw: c1}}, {breaches: []}]}

it mends before it saves:
  steps:
    - {adopt: dear c1, then: {cost: 6}}
    - {adopt: misplaced e1, with: {rules: {avoid: [e1]}}, then: {cost: 3}}
    - {send: {type: rebalance, max_moves: 1}, then: {type: applied}}
    - *ask
    - *find
    - {take moves: now, then: [{id: misplaced, hosts: {fw: e2}}, {breaches: []}]}
    - *find
    - {take moves: now, then: [{id: dear}, {moves: 1}]}

it mends a limit that a reload broke, and names the chain that has nowhere to go:
  town: {chains: &quick {quick: {functions: {fw: {}}, links: [{from: gateway, to: fw, max_delay_us: 100}]}}}
  steps:
    - {arrive: a quick, then: {hosts: {fw: e1}}}
    - {arrive: b near, then: {hosts: {fw: e1}}}
    - {reload: {delays: {e1: 5000}, chains: *quick}}
    - *ask
    - *find
    - {take moves: now, then: [{id: a, hosts: {fw: e2}}, {breaches: [b]}]}

it moves the fewest chains off what is overfull:
  town: {cpu: {e1: 3}, chains: {small: {functions: {fw: {resources: {cpu: 1}}}, links: [{from: gateway, to: fw}]}}}
  steps:
    - {adopt: big e1, then: {type: placed}}
    - {adopt: a e1 small, then: {type: placed}}
    - {adopt: b e1 small, then: {type: placed}}
    - {adopt: c e1 small, then: {warnings: [cpu on e1 is overfull by 2]}}
    - *ask
    - *find
    - {take moves: now, then: [{id: big, hosts: {fw: e2}}, {moves: 1, breaches: []}]}

it takes a route off an overfull link:
  town: {chains: {wide: {functions: {fw: {only: [e2]}}, links: [{from: gateway, to: fw, bandwidth_mbps: 600}]},
                  back: {functions: {fw: {only: [e1]}}, links: [{from: gateway, to: fw, bandwidth_mbps: 600}]}}}
  steps:
    - {adopt: a e2 wide, with: {rules: {movable: false}}, then: {type: placed}}
    - adopt: b e1 back gw2
      with: {placement: {hosts: {fw: e1}, routes: [{from: gateway, to: fw, path: [gw2, r2, r1, e1]}]}}
      then: {warnings: [bandwidth_mbps on link r1 - r2 is overfull by 200]}
    - *ask
    - *find
    - {take moves: now, then: [{id: b, cost: 13}, {breaches: []}]}

another chain makes room for one that is in breach, if the moves allow:
  town: {cpu: 2}
  steps:
    - {arrive: other, then: {hosts: {fw: e1}}}
    - {adopt: slow c1 near, then: {type: placed}}
    - {send: {type: rebalance, max_moves: 1}, then: {type: applied}}
    - {send: {type: rebalance, max_moves: 2, min_saving: 100}, then: {type: applied}}
    - *find
    - {take moves: now, then: {moves: 0, breaches: [slow]}}
    - *find
    - {take moves: now, then: [{id: other, hosts: {fw: e2}}, {id: slow, hosts: {fw: e1}}, {breaches: []}]}

a breach that has ended meanwhile moves nothing:
  steps:
    - {adopt: a e1, with: *pair, then: {type: placed}}
    - {adopt: b e1, with: *pair, then: {type: placed}}
    - *ask
    - *find
    - {depart: a, then: {type: released}}
    - {take moves: now, then: {moves: 0, breaches: []}}

each move saves at least min_saving:
  town: {cpu: 8}
  steps:
    - {adopt: little e2, then: {cost: 4}}
    - {adopt: much c1, then: {cost: 6}}
    - {send: {type: rebalance, max_moves: 5, min_saving: 3.001}, then: {type: applied}}
    - {send: {type: rebalance, max_moves: 5, min_saving: 3}, then: {type: applied}}
    - {send: {type: rebalance, max_moves: 5, min_saving: -1}, then: {type: invalid, detail: must not be negative}}
    - *find
    - {take moves: now, then: {moves: 0}}
    - *find
    - {take moves: now, then: [{id: much}, {moves: 1}]}

counting the moves made for its sake:
  town: {cpu: 2}
  steps:
    - {adopt: a e2, then: {cost: 4}}
    - {adopt: b e1 web gw2, then: {cost: 4}}
    - {send: {type: rebalance, max_moves: 3, min_saving: 2.5}, then: {type: applied}}
    - {send: {type: rebalance, max_moves: 3, min_saving: 2}, then: {type: applied}}
    - *find
    - {take moves: now, then: {moves: 0}}
    - *find
    - {take moves: now, then: [{hosts: {fw: c1}}, {cost: 3}, {cost: 3}, {cost_before: 8, cost_after: 6}]}
