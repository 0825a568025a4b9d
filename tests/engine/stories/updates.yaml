a chain grows in place, into its own capacity too:
  town: &sizes
    chains:
      big: {functions: {fw: {resources: {cpu: 4}}}, links: [{from: gateway, to: fw}]}
      huge: {functions: {fw: {resources: {cpu: 5}}}, links: [{from: gateway, to: fw}]}
  steps:
    - {arrive: a, then: {hosts: {fw: e1}}}
    - {update: a, with: {chain: big}, then: {type: updated, chain: big, gateway: gw1, hosts: {fw: e1}}}
    - {arrive: b near, then: {reason: no_capacity}}
    - {update: a, with: {chain: web}, then: {type: updated}}
    - {arrive: b near, then: {type: placed}}

it moves where it must, and if it fits nowhere it stays as it was:
  town: *sizes
  steps:
    - {fill: a b}
    - {update: a, with: {chain: huge}, then: {type: rejected, reason: no_capacity, detail: short of 1 cpu}}
    - {arrive: a, then: {repeat: true, hosts: {fw: e1}}}
    - {update: a, with: {chain: big}, then: {type: updated, hosts: {fw: e2}}}

functions keep their hosts by name, though others would be cheaper:
  steps:
    - {adopt: a c1, then: {type: placed}}
    - update: a
      with: {chain: {functions: {new: {only: [e2]}, fw: {resources: {cpu: 1}}}, links: [{from: gateway, to: fw}]}}
      then: {hosts: {new: e2, fw: c1}}
    - {update: a, with: {gateway: gw2}, then: {gateway: gw2, hosts: {new: e2, fw: c1}}}

rules are replaced whole, and stay where they are left out:
  steps:
    - {arrive: a, with: {rules: {priority: 3}}, then: {hosts: {fw: e1}}}
    - {update: a, with: {rules: {avoid: [e1]}}, then: {hosts: {fw: e2}}}
    - {update: a, with: {chain: near}, then: {reason: no_eligible_server, detail: by avoid (e1)}}
    - {arrive: a, with: {rules: {avoid: [e1]}}, then: {repeat: true}}
    - {update: a, with: {chain: near, rules: {}}, then: {hosts: {fw: e1}}}

a gateway that the chain did not need is there when it does:
  steps:
    - {arrive: a web gw2, with: {chain: {functions: {fw: {}}}}, then: {gateway: null}}
    - {update: a, with: {chain: near}, then: {gateway: gw2, hosts: {fw: e2}}}

a chain of an earlier definition keeps it, unless the update names the chain:
  steps:
    - {fill: a}
    - {reload: {chains: {web: {functions: {fw: {resources: {cpu: 5}}}}}}}
    - {update: a, with: {rules: {avoid: [e1]}}, then: {hosts: {fw: e2}}}
    - {update: a, with: {chain: web}, then: {reason: no_capacity}}
    - {arrive: b, then: {reason: no_capacity}}

only a live chain can be updated:
  steps:
    - {update: a, with: {ref: mine}, then: {type: rejected, reason: unknown_id, ref: mine}}

a query says where, or why not, and takes nothing:
  policy: {room_moves: 2}
  steps:
    - {ask: q, then: {type: quoted, id: q, fits: true, hosts: {fw: e1}}}
    - {ask: q, with: {rules: {avoid: [e1]}}, then: {fits: true, hosts: {fw: e2}}}
    - {arrive: a, with: {rules: {priority: 0}}, then: {source: plan}}
    - {fill: b}
    - {ask: q near, with: {rules: {priority: 9}}, then: {fits: false, reason: no_capacity, detail: 2 cpu on e1}}
    - {ask: q wep, then: {type: quoted, fits: false, reason: unknown_chain}}
    - {depart: q, then: {type: ignored}}

queries lead to no advice:
  steps:
    - {fill: a b}
    - {ask: q1 near, then: {fits: false}}
    - {ask: q2 near, then: {fits: false}}
    - {ask: q3 near, then: {fits: false}}
    - {wait: 30}

a resource that no server has is refused:
  policy: {room_moves: 2, default_priority: 1}
  steps:
    - {fill: a b}
    - update: a
      with: {chain: {functions: {fw: {resources: {gpu: 1}}}, links: [{from: gateway, to: fw}]}, rules: {priority: 2}}
      then: {type: rejected, reason: no_capacity, detail: gpu}

a chain that left its slot in place can come back to it:
  policy: {slots: reserve}
  town: &slot {cpu: {e1: 2}, chains: {small: {functions: {fw: {resources: {cpu: 1}}}}}}
  steps:
    - {arrive: a, then: {source: plan, hosts: {fw: e1}}}
    - {update: a, with: {chain: small}, then: {hosts: {fw: e1}}}
    - {update: a, with: {chain: web}, then: {hosts: {fw: e1}}}

a guarantee finds another place when an update takes its capacity along:
  town: {<<: *slot, demand: [{chain: web, gateway: gw1, count: 1, guaranteed: 1}]}
  steps:
    - {arrive: a, then: {source: plan, hosts: {fw: e1}}}
    - {update: a, with: {chain: small}, then: {hosts: {fw: e1}}}
    - {wait: 1}
    - {arrive: b, then: {source: plan, hosts: {fw: e2}}}
