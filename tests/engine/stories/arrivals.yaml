a slot first, then online, then a rejection that names what is short:
  steps:
    - {arrive: a, then: {type: placed, id: a, seq: 1, source: plan, hosts: {fw: e1}, cost: 3, delay_us: 11}}
    - {arrive: b, then: {source: online, hosts: {fw: e1}}}
    - {arrive: c near, then: {type: rejected, reason: no_capacity, detail: short of 2 cpu on e1}}
    - {arrive: d, then: {source: online, hosts: {fw: e2}}}
    - {depart: a, then: {type: released, id: a}}
    - {depart: a, then: {type: ignored}}
    - {arrive: a, then: {source: plan, seq: 7}}

a repeat takes nothing, and a live id cannot be another chain:
  steps:
    - {arrive: a, then: {source: plan, repeat: null}}
    - {arrive: a, then: {type: placed, source: plan, repeat: true, hosts: {fw: e1}}}
    - {arrive: a near, then: {reason: id_in_use, detail: web at gw1}}
    - {arrive: a web gw2, then: {reason: id_in_use}}
    - {arrive: b near, then: {type: placed}}

unknown names get a hint:
  steps:
    - {arrive: a wep, then: {reason: unknown_chain, detail: "did you mean 'web'?"}}
    - {arrive: a web r1, then: {reason: unknown_gateway, detail: "'r1' is not a gateway"}}
    - {send: {type: arrival, id: a, chain: web}, then: {reason: unknown_gateway, detail: names no gateway}}

too far is not full:
  town:
    chains:
      far: {functions: {f: {only: [c1]}}, links: [{from: f, to: gateway, max_delay_us: 400}]}
      slow: {max_delay_us: 30, functions: {f: {delay_us: 25}}, links: [{from: gateway, to: f}]}
      odd: {functions: {f: {requires: {fpga: "yes"}}}}
  steps:
    - {arrive: a far, then: {reason: delay_unreachable, detail: 610 us from gw1; the limit is 400}}
    - {arrive: a slow, then: {reason: delay_unreachable, detail: takes 36 us; the limit is 30}}
    - {arrive: a odd, then: {reason: no_eligible_server, detail: fpga=yes}}

inline chains need no gateway, and may ask for any resource:
  steps:
    - send: &inline {type: arrival, id: a, chain: {functions: {x: {resources: {cpu: 3}}, y: {only: [e2]}}}}
      then: {source: online, chain: null, gateway: null, hosts: {x: c1, y: e2}}
    - {send: *inline, then: {repeat: true}}
    - send: {type: arrival, id: b, chain: {functions: {x: {resources: {gpu: 1}}}}}
      then: {reason: no_capacity, detail: gpu}
    - {depart: a, then: {type: released}}

slots only:
  policy: {online: none}
  steps:
    - {arrive: a, then: {source: plan}}
    - {arrive: b, then: {reason: no_slot, detail: every slot for web at gw1 is taken}}
    - {arrive: c near, then: {reason: no_slot, detail: has no slot}}

OR-Tools alone corrects:
  policy: {online: ilp, online_time_limit: 30}
  steps:
    - {arrive: a pair, then: {source: online, hosts: {a: e1, b: e2}}}
    - {arrive: b near, then: {source: online}}
    - {arrive: c near, then: {reason: no_capacity}}

greedy corrects:
  policy: {online: greedy}
  steps:
    - {arrive: a near gw2, then: {source: online, hosts: {fw: e2}}}
    - {arrive: b near gw2, then: {source: online}}
    - {arrive: c near gw2, then: {reason: no_capacity}}

giving up is not full:
  policy: {online: ilp, online_time_limit: 1.0e-9}
  steps:
    - {arrive: a pair, then: {reason: search_limit, detail: none is ruled out}}

a chain that plainly fits is placed however short the time:
  policy: {online_time_limit: 1.0e-9}
  steps:
    - {arrive: a pair, then: {type: placed, source: online}}
