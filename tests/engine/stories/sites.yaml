A drain of several servers moves each chain once:
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {adopt: b e2, then: {type: placed}}
    - send: {type: drain, nodes: [e2, e1, e2], id: both}
      then:
        - {type: moved, id: a, hosts: {fw: c1}, cause: drain}
        - {type: moved, id: b, hosts: {fw: c1}}
        - {type: applied, id: both, event: drain, nodes: [e1, e2], links: [], remaining: [], node: null}

A site fails at once, and a loss names what failed under the chain:
  town: {zones: {e1: west, e2: west, r2: west}}
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {adopt: b e2 web gw2, then: {type: placed}}
    - send: {type: down, where: {zone: west}}
      then:
        - {type: moved, id: a, hosts: {fw: c1}, cause: failure}
        - {type: lost, id: b, detail: e2 and 1 more element under it are down}
        - {type: applied, event: down, nodes: [e1, e2, r2]}
    - {send: {type: node_up, node: e1}, then: {type: applied, node: e1, nodes: null}}
    - {ask: q near, then: {fits: true}}
    - {ask: q near gw2, then: {fits: false}}
    - {send: {type: up, where: {zone: west}}, then: {type: applied}}
    - {ask: q near gw2, then: {fits: true}}

Names and labels add up:
  town: {zones: {e1: west}}
  steps:
    - send: {type: cordon, node: c1, link: [r2, r1], nodes: [e2], links: [[r1, c1]], where: {zone: west}}
      then: {type: applied, nodes: [c1, e1, e2], links: [[c1, r1], [r1, r2]]}
    - {send: {type: down, nodes: []}, then: {type: applied, nodes: [], links: []}}

One slip makes the whole event invalid:
  town: {zones: {e1: west, e2: east}}
  steps:
    - {send: {type: down, nodes: [e1, E2]}, then: {type: invalid, detail: "did you mean 'e2'?"}}
    - {send: {type: down, node: e1, links: [[e1, e2]]}, then: {type: invalid, detail: no link joins}}
    - {send: {type: down, node: e1, where: {zone: West}}, then: {type: invalid, detail: "did you mean 'west'?"}}
    - {send: {type: down, where: {zones: west}}, then: {type: invalid, detail: "did you mean 'zone'?"}}
    - {send: {type: down, where: {zone: east, sriov: "yes"}}, then: {type: invalid, detail: all of those labels}}
    - {send: {type: down, where: {}}, then: {type: invalid, detail: no label}}
    - {send: {type: down, nodes: e1}, then: {type: invalid, detail: nodes}}
    - {send: {type: down, links: [e1, r1]}, then: {type: invalid}}
    - {ask: q near, then: {fits: true}}

Late news is left out element by element:
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {send: {type: node_up, node: e1, time: 20}, then: {type: applied}}
    - send: {type: down, nodes: [e1, e2], time: 10}
      then: {type: applied, nodes: [e2], stale_nodes: [e1], stale_links: []}
    - {send: {type: up, nodes: [e1, e2], time: 5}, then: {type: ignored, reason: stale, stale_nodes: [e1, e2]}}
    - {ask: q near gw2, then: {fits: false}}

An uncordon ends a cordon, and leaves a drain as it is:
  steps:
    - {send: {type: drain, node: e1}, then: {type: applied}}
    - {send: {type: cordon, nodes: [e1, e2]}, then: {type: applied}}
    - {send: {type: uncordon, nodes: [e1, e2]}, then: {type: applied, event: uncordon, remaining: null}}
    - {arrive: a, then: {hosts: {fw: e2}}}
    - {adopt: b e1, then: {warnings: ["it uses e1, which is drained"]}}

A cordon moves nothing and lets nothing in, until it is drained or ended:
  steps:
    - {adopt: a e1, then: {type: placed}}
    - {send: {type: cordon, node: e1, time: 10}, then: {type: applied, event: cordon, remaining: [a]}}
    - {arrive: b, then: {hosts: {fw: e2}}}
    - {arrive: a, then: {repeat: true, warnings: ["it uses e1, which is cordoned"]}}
    - {send: {type: drain, node: e1, time: 9}, then: {type: ignored, reason: stale}}
    - {send: {type: drain, node: e1}, then: [{type: moved, id: a}, {type: applied, remaining: []}]}
    - {send: {type: cordon, node: e1}, then: {type: applied}}
    - {adopt: c e1, then: {warnings: ["it uses e1, which is drained"]}}
    - {send: {type: undrain, node: e1}, then: {type: applied}}
    - {arrive: d, then: {hosts: {fw: e1}}}
