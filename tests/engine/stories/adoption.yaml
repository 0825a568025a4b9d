a chain is booked where it runs, on the routes given or on those chosen:
  steps:
    - {adopt: a e2, then: {type: placed, source: adopted, hosts: {fw: e2}, cost: 4, warnings: null}}
    - adopt: b e2
      with: {placement: {hosts: {fw: e2}, routes: [{from: gateway, to: fw, path: [gw1, r1, c1, r2, e2]}]}}
      then: {cost: 13, delay_us: 1211}
    - {arrive: c near gw2, then: {reason: no_capacity}}
    - {arrive: a, then: {repeat: true, source: adopted}}

it is booked though it overfills, and what is overfull takes nothing more:
  town: {cpu: 3}
  steps:
    - {adopt: a e1, then: {warnings: null}}
    - {adopt: b e1, then: {type: placed, warnings: [cpu on e1 is overfull by 1]}}
    - {arrive: c, then: {hosts: {fw: e2}}}
    - {update: a, with: {chain: near}, then: {type: updated, hosts: {fw: e1}}}
    - {depart: a, then: {type: released}}
    - {arrive: d near, then: {reason: no_capacity, detail: short of 1 cpu}}

it is booked though it breaks limits and rules, with a warning for each:
  steps:
    - {adopt: a c1, with: {rules: {group: {name: g}}}, then: {warnings: null}}
    - {send: {type: drain, link: [r1, gw1]}, then: {remaining: [a]}}
    - adopt: b c1 near
      with: {rules: {avoid: [c1], group: {name: g}}}
      then:
        warnings:
          - the route from gateway to fw is over its delay limit
          - it runs on c1, which it should avoid
          - on c1 it shares a domain with another chain of group 'g'
          - it uses link gw1 - r1, which is drained

for a live id it replaces the booking:
  steps:
    - {fill: a b}
    - {adopt: a c1, then: {type: placed, repeat: null, hosts: {fw: c1}}}
    - {arrive: c near, then: {hosts: {fw: e1}}}

what cannot be so is refused, and a live chain stays:
  steps:
    - {arrive: a near, then: {type: placed}}
    - {send: {type: node_down, node: e2}, then: {type: applied}}
    - {adopt: a e2, then: {type: rejected, reason: invalid_placement, detail: which is down, unusable: [e2]}}
    - {adopt: a e11, then: {reason: invalid_placement, detail: "did you mean 'e1'?"}}
    - {adopt: a e1 pair, then: {reason: invalid_placement, detail: no function 'fw'}}
    - {adopt: a e1, with: {placement: {hosts: {}}}, then: {reason: invalid_placement, detail: no host for fw}}
    - adopt: a e1
      with: {placement: {hosts: {fw: e1}, routes: [{from: gateway, to: fw, path: [gw1, e1]}]}}
      then: {reason: invalid_placement, detail: "goes from gw1 to e1, and no working link does"}
    - adopt: a e1
      with: {placement: {hosts: {fw: e1}, routes: [{from: gateway, to: fw, path: [r1, e1]}]}}
      then: {reason: invalid_placement, detail: must run from gw1 to e1}
    - adopt: a e1
      with: {placement: {hosts: {fw: e1}, routes: [{from: fw, to: gateway, path: [e1, r1, gw1]}]}}
      then: {reason: invalid_placement, detail: no such link}
    - {adopt: a e1, with: {placement: null}, then: {type: invalid, detail: placement}}
    - {arrive: a near, then: {repeat: true, hosts: {fw: e1}}}

an inline chain may bring a resource that no server has:
  steps:
    - adopt: a e1
      with: {chain: {functions: {fw: {resources: {gpu: 1}}}}}
      then: {type: placed, warnings: [gpu on e1 is overfull by 1]}
    - {arrive: b, then: {source: plan}}
    - {depart: a, then: {type: released}}

it takes the plan's slot:
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {arrive: b, then: {source: online}}
