a departure that is sent twice does not free the id's next life:
  steps:
    - {arrive: a near, with: {time: 10}, then: {type: placed}}
    - {depart: a, with: {time: 20}, then: {type: released}}
    - {arrive: a near, with: {time: 30}, then: {type: placed}}
    - {depart: a, with: {time: 20}, then: {type: ignored, reason: stale, detail: "1970-01-01T00:00:30"}}
    - {depart: a, with: {time: 30}, then: {type: released}}

an arrival or an adoption that its departure overtook takes nothing:
  steps:
    - {depart: a, with: {time: 20}, then: {type: ignored, reason: null}}
    - {depart: a, with: {time: 5}, then: {type: ignored, reason: null}}
    - {arrive: a, with: {time: 10}, then: {type: rejected, reason: stale}}
    - {adopt: a e1, with: {time: 10}, then: {type: rejected, reason: stale}}
    - {arrive: a, with: {time: 20}, then: {type: placed}}

events with no time go by their order:
  steps:
    - {depart: a, with: {time: 20}, then: {type: ignored}}
    - {arrive: a, then: {type: placed}}
    - {depart: a, with: {time: 1}, then: {type: released}}
    - {arrive: a, with: {time: 30}, then: {type: placed}}
    - {depart: a, then: {type: released}}
    - {arrive: a, with: {time: 25}, then: {type: placed}}

a repeat, an update and an adoption each renew a chain's time, and none turns it back:
  steps:
    - {arrive: a, with: {time: 10}, then: {type: placed}}
    - {arrive: a, with: {time: 20}, then: {repeat: true}}
    - {arrive: a, with: {time: 10}, then: {repeat: true}}
    - {update: a, with: {time: 15, chain: near}, then: {type: rejected, reason: stale}}
    - {update: a, with: {time: 30}, then: {type: updated}}
    - {adopt: a e2, with: {time: 25}, then: {type: rejected, reason: stale}}
    - {adopt: a e2, with: {time: 40}, then: {type: placed}}
    - {update: a, with: {time: 50, chain: unknown}, then: {type: rejected, reason: unknown_chain}}
    - {depart: a, with: {time: 35}, then: {reason: stale}}
    - {depart: a, with: {time: 45}, then: {type: released}}

a sync is a departure at its time:
  steps:
    - {arrive: gone, with: {time: 10}, then: {type: placed}}
    - {arrive: renewed, with: {time: 10}, then: {type: placed}}
    - {arrive: renewed, with: {time: 30}, then: {repeat: true}}
    - {send: {type: sync, live: [], time: 20}, then: [{type: released, id: gone}, {type: applied, released: 1}]}
    - {arrive: gone, with: {time: 10}, then: {reason: stale}}

news of an element is ordered within its own pair:
  steps:
    - {arrive: a near, then: {type: placed}}
    - {send: {type: node_up, node: e1, time: 20}, then: {type: applied}}
    - {send: {type: node_down, node: e1, time: 10}, then: {type: ignored, reason: stale, node: e1}}
    - {send: {type: drain, node: e1, time: 5}, then: {type: applied, remaining: [a]}}
    - {send: {type: undrain, node: e1, time: 4}, then: {type: ignored, reason: stale}}
    - {send: {type: link_down, link: [r2, e2], time: 20}, then: {type: applied}}
    - {send: {type: link_up, link: [e2, r2], time: 10}, then: {type: ignored, reason: stale}}
    - {send: {type: node_down, node: e1, time: 20}, then: [{type: lost}, {type: applied}]}
