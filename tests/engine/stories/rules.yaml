avoid holds from a slot, online, after a failure and after a reload:
  steps:
    - {arrive: a, with: {rules: {avoid: [e1]}}, then: {source: online, hosts: {fw: e2}}}
    - {send: {type: node_down, node: e2}, then: [{type: moved, hosts: {fw: c1}}, {type: applied}]}
    - reload: {without: [c1]}
      then: {type: lost, reason: no_eligible_server, detail: ruled out by avoid (e1)}

avoid holds for OR-Tools:
  policy: {online: ilp, online_time_limit: 30}
  steps: &avoiding
    - {arrive: a, with: {rules: {avoid: [e1, e2]}}, then: {chain: web, hosts: {fw: c1}}}
    - {arrive: b near, with: {rules: {avoid: [e1]}}, then: {reason: no_eligible_server, detail: avoid (e1)}}

avoid holds for the greedy method:
  policy: {online: greedy}
  steps: *avoiding

with correction off, a slot that is ruled out is no slot:
  policy: {online: none}
  steps:
    - {arrive: a, with: {rules: {avoid: [e1]}}, then: {reason: no_slot, detail: avoid (e1)}}
    - {arrive: a, with: {rules: {avoid: [e2]}}, then: {source: plan}}

a group shares no server:
  steps:
    - {arrive: a, with: &dns {rules: {group: {name: dns}}}, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *dns, then: {hosts: {fw: e2}}}
    - {arrive: c, with: *dns, then: {hosts: {fw: c1}}}
    - {arrive: d, with: *dns, then: {reason: no_eligible_server, detail: "group 'dns', whose chains share no server"}}
    - {arrive: d, with: {rules: {group: {name: other}}}, then: {hosts: {fw: e1}}}
    - {update: a, then: {type: updated, hosts: {fw: e1}}}
    - {depart: b, then: {type: released}}
    - {arrive: e, with: *dns, then: {hosts: {fw: e2}}}

either chain's label keeps two of a group apart:
  town: {zones: {e1: west, e2: west}}
  steps:
    - {arrive: a, with: &zoned {rules: {group: {name: dns, apart_by: zone}}}, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *dns, then: {hosts: {fw: c1}}}
    - {send: {type: node_down, node: c1}, then: [{type: lost, detail: group 'dns'}, {type: applied}]}
    - {send: {type: node_up, node: c1}, then: {type: applied}}
    - {update: a, with: *dns, then: {hosts: {fw: e1}}}
    - {arrive: c, with: *zoned, then: {hosts: {fw: c1}}}

a chain of a group leaves other domains free where that costs nothing:
  town:
    zones: {e1: west, e2: east}
    chains: {loose: {functions: {x: {only: [e2]}, y: {only: [e1, e2]}}}}
    demand: [{chain: loose, count: 1}]
  steps:
    - {arrive: a loose, with: *zoned, then: {hosts: {x: e2, y: e2}}}
    - {arrive: b, with: *zoned, then: {hosts: {fw: e1}}}

a live id with other rules or another egress is in use:
  town: {chains: {through: {functions: {fw: {}}, links: [{from: gateway, to: fw}, {from: fw, to: egress}]}}}
  steps:
    - {arrive: a through, then: {reason: unknown_gateway, detail: names no egress}}
    - {arrive: a through, with: {egress: gw2}, then: {egress: gw2, cost: 6}}
    - {arrive: a through, with: {egress: gw2, rules: {movable: true}}, then: {repeat: true}}
    - {arrive: a through, with: {egress: gw1}, then: {reason: id_in_use, detail: through at gw1 to gw2}}
    - {arrive: a through, with: {egress: gw2, rules: {priority: 1}}, then: {reason: id_in_use, detail: other rules}}
    - {send: {type: node_down, node: gw2}, then: [{type: lost, detail: gateway gw2 is down}, {type: applied}]}

what the first release ignored is still ignored:
  steps:
    - arrive: a
      with: {priority: high, group: [1], rules: strict, egress: {any: thing}, placement: 7, ref: theirs}
      then: {type: placed, source: plan, egress: null, ref: theirs}
    - {arrive: a, with: {egress: gw2}, then: {repeat: true}}

a slip in the rules is refused by name:
  steps:
    - {arrive: a, with: {rules: {prioirty: 1}}, then: {type: invalid, detail: "did you mean 'priority'?"}}
    - {arrive: a, with: {rules: {group: {name: g, apartby: zone}}}, then: {detail: "did you mean 'apart_by'?"}}
    - {arrive: a, with: {rules: {prioirty: null}}, then: {type: invalid}}
    - {arrive: a, with: {rules: {group: {name: g, apartby: null}}}, then: {type: invalid}}
    - {ask: a, with: {rules: {priority: null, group: {name: g, apart_by: null}}}, then: {fits: true}}
    - {arrive: a, with: {rules: {avoid: e1}, ref: r}, then: {type: invalid, detail: must be a list, ref: r}}
    - {arrive: a, with: {rules: {movable: "no"}}, then: {type: invalid, detail: true or false}}

a reason names the rule of the chain that stood in the way:
  town:
    zones: {e1: west, e2: west, c1: west}
    chains:
      spread: {functions: {a: {}, b: {}}, apart: [{functions: [a, b], by: zone}]}
      joined: {functions: {a: {only: [e1]}, b: {only: [e2]}}, together: [[a, b]]}
      heavy: {functions: {a: {resources: {cpu: 3}}, b: {resources: {cpu: 3}}}, together: [[a, b]]}
      torn: {functions: {a: {}, b: {}}, together: [[a, b]], apart: [[a, b]]}
  steps:
    - {arrive: a spread, then: {reason: no_eligible_server, detail: "a, b must be apart by zone"}}
    - {arrive: a joined, then: {reason: no_eligible_server, detail: "a, b must be together"}}
    - {arrive: a heavy, then: {reason: no_capacity, detail: "a, b must be together"}}
    - {arrive: a torn, then: {reason: no_eligible_server, detail: all of its rules}}

a chain of a group takes the server that another of the group leaves, in one failure:
  town:
    chains:
      stuck: {functions: {fw: {only: [e2]}}, links: [{from: gateway, to: fw, max_delay_us: 100}]}
      edgy: {functions: {fw: {only: [e1, e2]}}, links: [{from: gateway, to: fw}]}
  steps:
    - {adopt: a e1 edgy gw2, with: {rules: {group: {name: dns}, priority: 1}}, then: {type: placed}}
    - {adopt: b e2 stuck gw1, with: *dns, then: {type: placed}}
    - send: {type: node_down, node: r1}
      then: [{type: lost, id: b}, {type: moved, id: a, hosts: {fw: e2}}, {type: applied}]
