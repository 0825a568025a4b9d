a label that no server has is named in every answer:
  town: {zones: {e1: west, e2: west}}
  steps:
    - arrive: a
      with: &misspelt {rules: {group: {name: g, apart_by: Zone}}}
      then:
        hosts: {fw: e1}
        warnings: &label ["no server has the label 'Zone', so each server is a domain of its own; did you mean 'zone'?"]
    - {arrive: a, with: *misspelt, then: {repeat: true, warnings: *label}}
    - {ask: b, with: *misspelt, then: {fits: true, warnings: *label}}
    - {arrive: b near, with: *misspelt, then: {type: rejected, warnings: *label}}
    - {adopt: b e2, with: *misspelt, then: {type: placed, warnings: *label}}
    - {update: b, then: {type: updated, warnings: *label}}
    - {update: b, with: {chain: near}, then: {type: rejected, warnings: *label}}
    - {update: b, with: {rules: {group: {name: g, apart_by: zone}}}, then: {hosts: {fw: c1}, warnings: null}}

so is a chain's own, from a slot or inline, until a reload brings it:
  town: &spread
    zones: {e1: west}
    chains: {spread: {functions: {a: {}, b: {}}, apart: [{functions: [a, b], by: Zone}]}}
    demand: [{chain: spread, count: 1}]
  steps:
    - {arrive: a spread, then: {source: plan, warnings: *label}}
    - arrive: b
      with: {chain: {functions: {a: {}, b: {}}, together: [{functions: [a, b], by: Zone}]}}
      then: {type: placed, warnings: *label}
    - {reload: {zones: {e1: west}, chains: {spread: {functions: {a: {}, b: {}}, apart: [{functions: [a, b], by: zone}]}}}}
    - {arrive: c spread, then: {type: placed, warnings: null}}

a name in avoid that is no server is named, up to a point:
  steps:
    - arrive: a
      with: {rules: {avoid: [E1, c1]}}
      then: {hosts: {fw: e1}, warnings: ["avoid names 'E1', which is no server; did you mean 'e1'?"]}
    - arrive: b
      with: {rules: {avoid: [e11, e12, e13, e14, e15, gw1, r1]}}
      then:
        warnings:
          - "avoid names 'e11', which is no server; did you mean 'e1'?"
          - "avoid names 'e12', which is no server; did you mean 'e2'?"
          - "avoid names 'e13', which is no server; did you mean 'e1'?"
          - "avoid names 'e14', which is no server; did you mean 'e1'?"
          - "avoid names 'e15', which is no server; did you mean 'e1'?"
          - avoid has 2 more names that no server has

rules that are no object are passed over aloud:
  steps:
    - arrive: a
      with: {rules: moveable}
      then: {source: plan, warnings: &ignored ["'rules' is not an object, so it was ignored; did you mean 'movable'?"]}
    - {arrive: a, with: {rules: moveable}, then: {repeat: true, warnings: *ignored}}
    - {update: a, with: {rules: moveable}, then: {type: updated, warnings: *ignored}}
    - ask: q
      with: {rules: [{priority: 1}]}
      then: {warnings: ["'rules' is not an object, so it was ignored; use one of 'avoid', 'group', 'movable', 'priority'"]}
    - {arrive: b, with: {rules: null}, then: {type: placed, warnings: null}}

a dry run is refused, and does nothing:
  steps:
    - {arrive: a, with: {dry_run: true, ref: r}, then: {type: invalid, id: a, detail: preview, ref: r}}
    - {arrive: a, with: {dry_run: false}, then: {type: placed, repeat: null}}
    - {depart: a, with: {dry_run: "true"}, then: {type: invalid}}
    - {send: {type: drain, node: e1, dry_run: true}, then: {type: invalid}}
    - {send: {type: node_down, node: e1, dry_run: true}, then: {type: invalid}}
    - {send: {type: sync, live: [], dry_run: true}, then: {type: invalid}}
    - {send: {type: rebalance, max_moves: 1, dry_run: true}, then: {type: invalid}}
    - {arrive: a, then: {repeat: true, hosts: {fw: e1}, warnings: null}}

ref comes back in the answer to every event, and in no decision about another chain:
  steps:
    - {arrive: a, with: {ref: r1}, then: {type: placed, ref: r1}}
    - {arrive: a, with: {ref: r2}, then: {repeat: true, ref: r2}}
    - {arrive: a, then: {repeat: true, ref: null}}
    - {send: {type: node_down, node: e1, ref: r3}, then: [{type: moved, ref: null}, {type: applied, ref: r3}]}
    - {send: {type: link_up, link: [r1, r2], ref: r4}, then: {ref: r4}}
    - {send: {type: drain, node: c1, ref: r5}, then: {ref: r5}}
    - {send: {type: replan, ref: r6}, then: {ref: r6}}
    - {send: {type: sync, live: [], ref: r7}, then: [{type: released, ref: null}, {ref: r7}]}
    - {depart: a, with: {ref: r8}, then: {type: ignored, ref: r8}}
    - {send: {type: rebalance, max_moves: 1, ref: r9}, then: {ref: r9}}
    - {send: {type: nonsense, ref: r10}, then: {type: invalid, ref: r10}}
    - {send: {type: drain, ref: r11}, then: {type: invalid, ref: r11}}
    - {send: {type: node_down, node: e9, ref: r12}, then: {type: invalid, ref: r12}}

a chain that a reload makes too slow stays, and a retry says so:
  steps:
    - {arrive: a near, then: {warnings: null}}
    - {in breach: []}
    - {reload: {delays: {e1: 5000}}}
    - {in breach: [a]}
    - {arrive: a near, then: {repeat: true, delay_us: 5010, warnings: [the route from gateway to fw is over its delay limit]}}
    - {reload: {}}
    - {in breach: []}
    - {arrive: a near, then: {repeat: true, warnings: null}}

so do two of a group that a reload puts in one domain:
  town: {zones: {e1: west, e2: east}}
  steps:
    - {arrive: a, with: &zoned {rules: {group: {name: g, apart_by: zone}}}, then: {hosts: {fw: e1}}}
    - {arrive: b, with: *zoned, then: {hosts: {fw: e2}}}
    - {reload: {zones: {e1: west, e2: west}}}
    - {in breach: [a, b]}
    - {arrive: a, with: *zoned, then: {warnings: [on e1 it shares a domain with another chain of group 'g']}}
    - {depart: b, then: {type: released}}
    - {in breach: []}

an adoption puts its neighbours in breach too:
  town: {cpu: 3}
  steps:
    - {arrive: a, then: {hosts: {fw: e1}}}
    - {arrive: b, with: &grouped {rules: {group: {name: g}}}, then: {hosts: {fw: e2}}}
    - {in breach: []}
    - {adopt: c e1, then: {type: placed}}
    - {adopt: d e2, with: {<<: *grouped, chain: {functions: {fw: {}}}}, then: {type: placed}}
    - {in breach: [a, b, c, d]}
    - {update: a, then: {type: updated, warnings: [cpu on e1 is overfull by 1]}}
