A sync releases no more than it is allowed to:
  policy: {sync_max_released: 2}
  steps:
    - {fill: a b c}
    - send: {type: sync, live: [], id: s}
      then: {type: rejected, id: s, reason: too_many, would_release: 3, detail: sync_max_released allows 2}
    - {send: {type: sync, live: [a, b], max_released: 0}, then: {reason: too_many, detail: its max_released}}
    - send: {type: sync, live: [], max_released: 3}
      then: [{type: released}, {type: released}, {type: released}, {type: applied, released: 3}]

A preview counts what would happen, and none of it does:
  steps:
    - {fill: a b}
    - send: {type: preview, id: p, ref: r, event: {type: sync, live: [], time: 2000}}
      then: {type: previewed, id: p, ref: r, counts: {released: 2, applied: 1}}
    - {send: {type: preview, event: {type: down, node: e1, time: 2000}}, then: {counts: {moved: 2, applied: 1}}}
    - {send: {type: preview, event: {type: dran}}, then: {type: previewed, counts: {invalid: 1}}}
    - {send: {type: preview, event: drain}, then: {type: invalid, detail: must be an event}}
    - {send: {type: preview, event: {type: preview}}, then: {type: invalid, detail: another preview}}
    - {arrive: a, with: {time: 1500}, then: {repeat: true, hosts: {fw: e1}}}
    - {send: {type: up, node: e1, time: 1500}, then: {type: applied}}

The preview of a rebalance comes later, and moves nothing:
  steps:
    - {adopt: a c1, then: {type: placed}}
    - send: {type: preview, id: p, ref: r, event: {type: rebalance, max_moves: 5}}
      then: {type: applied, id: p, ref: r, event: preview}
    - {send: {type: rebalance, id: real, max_moves: 5}, then: {type: applied}}
    - {find moves: }
    - {take moves: , then: {type: previewed, id: p, ref: r, counts: {moved: 1, rebalanced: 1}}}
    - {take moves: , then: [{type: moved, id: a}, {type: rebalanced, id: real}]}

The nightly rebalance may only propose:
  policy: {nightly_moves: 5, nightly_preview: true}
  steps:
    - {adopt: a c1, then: {type: placed}}
    - {replan: scheduled}
    - {find moves: }
    - {take moves: , then: {type: previewed, id: null, counts: {moved: 1, rebalanced: 1}}}
    - {arrive: a, then: {repeat: true, hosts: {fw: c1}}}
