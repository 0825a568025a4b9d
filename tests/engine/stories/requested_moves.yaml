Moves are made in order, all or none:
  town: {cpu: 2}
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {adopt: b e2, with: {rules: {movable: false}}, then: {type: placed}}
    - send: {type: move, moves: [&a {id: a, placement: {hosts: {fw: e2}}}, &b {id: b, placement: {hosts: {fw: c1}}}]}
      then: {type: rejected, reason: no_capacity, index: 0, detail: cpu on e2 is short by 2}
    - send: {type: move, id: m, moves: [*b, *a, {id: c, placement: {hosts: {fw: e1}}}]}
      then: {type: rejected, id: m, reason: unknown_id, index: 2, detail: "'c' cannot move, so none did"}
    - {arrive: a, then: {repeat: true, hosts: {fw: e1}}}
    - send: {type: move, id: m, moves: [*b, *a]}
      then:
        - {type: moved, id: b, cause: request, hosts: {fw: c1}}
        - {type: moved, id: a, cause: request, hosts: {fw: e2}}
        - {type: applied, id: m, event: move, moves: 2}

A move is stale if the chain is not where it says, by hosts or by routes:
  steps:
    - {adopt: a e1, then: {type: placed}}
    - send: {type: move, moves: [{id: a, placement: &e2 {hosts: {fw: e2}}, from: {hosts: {fw: c1}}}]}
      then: {type: rejected, reason: stale}
    - send:
        type: move
        moves:
          - {id: a, placement: *e2, from: {hosts: {fw: e1}, routes: [{from: gateway, to: fw, path: [gw1, r2, e1]}]}}
      then: {type: rejected, reason: stale}
    - send: {type: move, moves: [{id: a, placement: *e2, from: {hosts: {fw: e1}}}]}
      then: [{type: moved}, {type: applied}]

A move keeps limits, rules and drains:
  steps:
    - {arrive: n near, then: {type: placed}}
    - {adopt: a e1, with: {rules: {avoid: [c1], group: {name: g}}}, then: {type: placed}}
    - {adopt: b e2, with: {rules: {group: {name: g}}}, then: {type: placed}}
    - {send: {type: move, moves: [{id: n, placement: {hosts: {fw: e2}}}]}, then: {reason: invalid_placement}}
    - {send: {type: move, moves: [{id: a, placement: {hosts: {fw: c1}}}]}, then: {detail: should avoid c1}}
    - {send: {type: move, moves: [{id: a, placement: {hosts: {fw: e2}}}]}, then: {detail: another chain of its group}}
    - {send: {type: move, moves: [{id: a, placement: {hosts: {fw: e3}}}]}, then: {detail: no server}}
    - {send: {type: cordon, node: c1}, then: {type: applied}}
    - {send: {type: move, moves: [{id: b, placement: {hosts: {fw: c1}}}]}, then: {detail: send undrain first}}
    - {send: {type: move, moves: [{id: b}]}, then: {type: invalid, detail: placement}}

A move may break a soft rule, and says so:
  steps:
    - {adopt: a e1, with: &soft {rules: {group: {name: g, soft: true}}}, then: {type: placed}}
    - {adopt: b e2, with: *soft, then: {type: placed}}
    - send: {type: move, moves: [{id: a, placement: {hosts: {fw: e2}}}]}
      then:
        - {type: moved, warnings: ["on e2 it shares a domain with another chain of group 'g', and should not"]}
        - {type: applied}

A move takes no guaranteed capacity, except as a chain in that slot:
  town: {cpu: 2, demand: [{chain: web, gateway: gw1, count: 1, guaranteed: 1}]}
  steps:
    - {adopt: a e2, then: {type: placed}}
    - {adopt: b c1 web gw2, then: {type: placed}}
    - send: {type: move, moves: [{id: b, placement: {hosts: {fw: e1}}}]}
      then: {reason: no_capacity, detail: idle slots hold 2}
    - {send: {type: move, moves: [{id: a, placement: {hosts: {fw: e1}}}]}, then: [{type: moved}, {type: applied}]}

An earlier event cannot undo a move, and a move does not keep a chain that has left:
  steps:
    - {adopt: a e1, with: {time: 10}, then: {type: placed}}
    - {send: {type: move, time: 5, moves: [&away {id: a, placement: {hosts: {fw: e2}}}]}, then: {reason: stale}}
    - {send: {type: move, time: 30, moves: [*away]}, then: [{type: moved}, {type: applied}]}
    - {update: a, with: {time: 15, rules: {priority: 1}}, then: {type: updated}}
    - {send: {type: move, time: 20, moves: [{id: a, placement: {hosts: {fw: c1}}}]}, then: {reason: stale}}
    - {adopt: a e1, with: {time: 20}, then: {reason: stale}}
    - {depart: a, with: {time: 20}, then: {type: released}}

Pinned functions keep their hosts, and the others may move:
  town: {chains: {two: {functions: {a: {resources: {cpu: 2}}, b: {resources: {cpu: 2}}}}}}
  steps:
    - {send: {type: adopt, id: x, chain: two, placement: {hosts: {a: e1, b: e1}}}, then: {type: placed}}
    - update: x
      with: {chain: &grown {functions: {a: {resources: {cpu: 3}}, b: {resources: {cpu: 2}}}}, pin: [a, b]}
      then: {type: rejected, reason: no_capacity, detail: "it pins a to e1, b to e1"}
    - {update: x, with: {chain: *grown, pin: [b]}, then: {type: updated, hosts: {a: c1, b: e1}}}
    - {update: x, with: {rules: {avoid: [e1]}, pin: [b]}, then: {type: rejected}}
    - {update: x, with: {pin: [B]}, then: {type: rejected, detail: "did you mean 'b'?"}}
    - {update: x, with: {chain: {functions: {c: {}}}, pin: [c]}, then: {type: rejected, detail: no host to keep}}
    - {update: x, with: {pin: b}, then: {type: invalid}}
    - {update: x, with: {rules: {avoid: [e1]}}, then: {type: updated}}

A function that is pinned to a cordoned server may be given a new route, and no more room:
  steps:
    - {send: {type: adopt, id: x, chain: {functions: {a: {}}}, placement: {hosts: {a: e1}}}, then: {type: placed}}
    - {send: {type: cordon, node: e1}, then: {type: applied}}
    - update: x
      with: {chain: {functions: {a: {resources: {cpu: 1}}}}, pin: [a]}
      then: {type: rejected, reason: no_capacity}
    - update: x
      with:
        chain: {functions: {a: {}, b: {resources: {cpu: 1}}}, links: [{from: a, to: b, bandwidth_mbps: 1}]}
        pin: [a]
      then: {type: updated, hosts: {a: e1, b: e2}}
