by default no chain moves for another:
  steps:
    - {fill: a b}
    - {arrive: c near, then: {reason: no_capacity}}

one moves to make room, before any is displaced:
  policy: {room_moves: 2, default_priority: 0}
  steps:
    - {fill: a b}
    - arrive: c near
      with: {rules: {priority: 9}}
      then: [{type: moved, id: b, cause: room, for: c, hosts: {fw: e2}}, {type: placed, hosts: {fw: e1}}]

none moves against its rules, or in vain:
  policy: {room_moves: 2}
  town: {chains: {big: {functions: {fw: {resources: {cpu: 4}, only: [e1]}}}}}
  steps:
    - {arrive: a, with: {rules: {avoid: [e2]}}, then: {hosts: {fw: e1}}}
    - {arrive: b, with: {rules: {movable: false}}, then: {hosts: {fw: e1}}}
    - {arrive: c big, then: {reason: no_capacity}}
    - {arrive: d near, then: [{id: a, hosts: {fw: c1}}, {type: placed}]}

a chain that moves may need room itself, within the limit:
  policy: {room_moves: 2}
  town: &stacked {cpu: 2}
  steps:
    - &first {arrive: a, with: {rules: {avoid: [c1]}}, then: {hosts: {fw: e1}}}
    - &second {arrive: b, then: {hosts: {fw: e2}}}
    - {arrive: c near, then: [{id: b, hosts: {fw: c1}}, {id: a, hosts: {fw: e2}}, {type: placed}]}

one move is not two:
  policy: {room_moves: 1}
  town: *stacked
  steps: [*first, *second, {arrive: c near, then: {reason: no_capacity}}]

room is made for an update, and after a failure:
  policy: {room_moves: 1}
  town: {cpu: 2, chains: {edgy: {functions: {fw: {resources: {cpu: 2}, only: [e1, e2]}}}}}
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {adopt: b e2, then: {type: placed}}
    - {update: b, with: {chain: near}, then: [{id: a, cause: room, for: b, hosts: {fw: c1}}, {type: updated}]}
    - {update: b, with: {chain: edgy}, then: {hosts: {fw: e1}}}
    - {adopt: a e2, then: {type: placed}}
    - send: {type: node_down, node: e1}
      then: [{id: a, cause: room, for: b}, {id: b, cause: failure, hosts: {fw: e2}}, {type: applied}]

a guaranteed slot goes with the chain that moves:
  policy: {room_moves: 1}
  town: {cpu: {e1: 2, e2: 2, c1: 0}, demand: [{chain: web, gateway: gw1, count: 1, guaranteed: 1}]}
  steps:
    - {arrive: a, then: {source: plan, hosts: {fw: e1}}}
    - {arrive: b near, then: [{id: a, hosts: {fw: e2}}, {type: placed}]}
    - {depart: a, then: {type: released}}
    - {arrive: c near gw2, then: {reason: no_capacity}}
    - {arrive: a, then: {source: plan, hosts: {fw: e2}}}

the chains that a failure hit are placed together:
  town: {cpu: {e1: 2, e2: 2, c1: 4}, chains: {fussy: {functions: {fw: {resources: {cpu: 2}, only: [c1, e1]}}}}}
  steps:
    - {adopt: a c1, then: {type: placed}}
    - {adopt: b c1 fussy, then: {type: placed}}
    - send: {type: node_down, node: c1}
      then: [{id: a, cause: failure, hosts: {fw: e2}}, {id: b, hosts: {fw: e1}}, {type: applied}]

a drain moves what can leave, loses nothing, and takes nothing new:
  steps:
    - {arrive: a, with: {rules: {movable: false}}, then: {hosts: {fw: e1}}}
    - {arrive: b near, then: {hosts: {fw: e1}}}
    - send: {type: drain, node: e1}
      then: [{type: moved, id: a, cause: drain, hosts: {fw: e2}}, {type: applied, event: drain, remaining: [b]}]
    - {replan: now}
    - {arrive: c, then: {hosts: {fw: e2}}}
    - {arrive: d near, then: {type: rejected}}
    - {update: b, with: {rules: {priority: 1}}, then: {type: updated, hosts: {fw: e1}}}
    - {update: b, with: {chain: {functions: {fw: {resources: {cpu: 3}, only: [e1]}}}}, then: {reason: no_capacity}}
    - {send: {type: undrain, node: e1}, then: {type: applied, remaining: null}}
    - {arrive: d near, then: {hosts: {fw: e1}}}

a drained link carries no new route, and a second drain tries again:
  town: {cpu: {e1: 0, e2: 4, c1: 0}}
  steps:
    - {arrive: a, then: {delay_us: 61}}
    - {send: {type: link_down, link: [r1, c1]}, then: {type: applied}}
    - {send: {type: drain, link: [r2, r1]}, then: {link: [r1, r2], remaining: [a]}}
    - {send: {type: link_up, link: [r1, c1]}, then: {type: applied}}
    - {send: {type: drain, link: [r1, r2]}, then: [{id: a, delay_us: 1211}, {remaining: []}]}
    - {send: {type: drain, node: gw2}, then: {remaining: []}}
    - {arrive: b web gw2, then: {detail: gateway gw2 is drained}}
    - {send: {type: drain}, then: {type: invalid, detail: either 'node' or 'link'}}
    - {send: {type: drain, node: e9}, then: {type: invalid}}

a rebalance makes the moves that save most, and only those allowed:
  steps:
    - {adopt: a e2, then: {cost: 4}}
    - {adopt: b c1, then: {cost: 6}}
    - {adopt: fixed c1, with: {rules: {movable: false}}, then: {cost: 6}}
    - {send: {type: rebalance, id: r, max_moves: 1}, then: {type: applied, event: rebalance}}
    - {send: {type: rebalance, max_moves: 9}, then: {type: applied}}
    - {find moves: now}
    - take moves: now
      then: [{id: b, cause: rebalance, cost: 3}, {type: rebalanced, id: r, moves: 1, cost_before: 16, cost_after: 13}]
    - {find moves: now}
    - {take moves: now, then: [{id: a}, {type: rebalanced, id: null, moves: 1, cost_after: 12}]}

two chains trade places by way of a third:
  town: {cpu: 2}
  steps:
    - &crossed {adopt: a e2, then: {cost: 4}}
    - &crossed_back {adopt: b e1 web gw2, then: {cost: 4}}
    - {send: {type: rebalance, max_moves: 2}, then: {type: applied}}
    - {find moves: now}
    - {take moves: now, then: {type: rebalanced, moves: 0}}
    - {send: {type: rebalance, max_moves: 3}, then: {type: applied}}
    - {find moves: now}
    - {take moves: now, then: [{hosts: {fw: c1}}, {cost: 3}, {cost: 3}, {moves: 3, cost_after: 6}]}

a move that has gone stale is skipped, with those that were only for its sake:
  town: {cpu: 2}
  steps:
    - *crossed
    - *crossed_back
    - {send: {type: rebalance, max_moves: 3}, then: {type: applied}}
    - {find moves: now}
    - {update: a, with: {rules: {movable: false}}, then: {type: updated}}
    - {take moves: now, then: {type: rebalanced, moves: 0, cost_before: 8, cost_after: 8}}

only a scheduled replan ends with the nightly moves:
  policy: {nightly_moves: 5}
  steps:
    - {adopt: a c1, then: {cost: 6}}
    - {replan: now}
    - {replan: scheduled}
    - {find moves: now}
    - {take moves: now, then: [{id: a, cost: 3}, {type: rebalanced}]}

the advice says where moves would do:
  town: {demand: []}
  policy: {learn: false, advice_rejections: 1}
  steps:
    - {fill: a b}
    - {arrive: c near, then: {reason: no_capacity}}
    - {wait: 5, then: {cost: 2, moves_instead: 1, summary: "Or move 1 chain, and buy nothing."}}

and where they would not:
  town: {demand: []}
  policy: {learn: false, advice_rejections: 1}
  steps:
    - {arrive: a, with: {rules: {movable: false}}, then: {type: placed}}
    - {arrive: b near, then: {type: placed}}
    - {arrive: c near, then: {reason: no_capacity}}
    - {wait: 5, then: {cost: 2, moves_instead: null}}

room is made for a chain that keeps what it has on a drained and overfull server:
  policy: {room_moves: 1}
  town:
    cpu: {e1: 1, e2: 2}
    chains: {split: {functions: {fw: {resources: {cpu: 2}, only: [e1]}, more: {resources: {cpu: 2}, only: [e2]}}}}
  steps:
    - {adopt: a e1 near, then: {type: placed}}
    - {adopt: b e2, then: {type: placed}}
    - {send: {type: drain, node: e1}, then: {remaining: [a]}}
    - {update: a, with: {chain: split}, then: [{id: b, cause: room, hosts: {fw: c1}}, {type: updated}]}
