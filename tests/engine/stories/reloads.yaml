a live chain keeps its size when its type changes:
  steps:
    - {arrive: a, then: {hosts: {fw: e1}}}
    - reload:
        chains:
          web: {functions: {fw: {resources: {cpu: 3}}}, links: [{from: gateway, to: fw}]}
    - {arrive: a, then: {repeat: true}}
    - {arrive: b near, then: {hosts: {fw: e1}}}
    - {depart: a, then: {type: released}}
    - {arrive: c, then: {source: online, hosts: {fw: e2}}}

and when its type goes:
  steps:
    - {fill: a b}
    - {reload: {chains: {web: null}, demand: []}}
    - {arrive: c, then: {reason: unknown_chain}}
    - {arrive: d near, then: {reason: no_capacity}}
    - {depart: a, then: {type: released}}
    - {arrive: d near, then: {type: placed}}

a removed node counts as down:
  steps:
    - {fill: a}
    - {reload: {without: [e1]}, then: {type: moved, id: a, hosts: {fw: e2}}}
    - {reload: {without: [e1, e2, c1]}, then: {type: lost, id: a, reason: no_eligible_server}}

a shrunk server evicts nobody and takes nothing new:
  steps:
    - {fill: a b}
    - {reload: {cpu: {e1: 3}}}
    - {depart: a, then: {type: released}}
    - {arrive: c, then: {source: online, hosts: {fw: e2}}}
    - {depart: b, then: {type: released}}
    - {arrive: d, then: {source: plan, hosts: {fw: e1}}}
