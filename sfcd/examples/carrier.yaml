# A regional mobile and business carrier. The cities are real, and all else is made up.
#
#        ams ---------- zwo        ams, rtm and ein are data centres.
#       /   \            |         utr and zwo are edge sites.
#    rtm --- utr ------ arn        arn has only a router.
#       \     |        /
#        `-- ein -----'
version: 1
name: carrier

network:
  duplex: full  # each direction of a link has its whole bandwidth
  routing: explicit  # sfcd chooses the routes; with igp, the network does
  nodes:
    # All that stands in one building has its `site`, so that it can be drained, or fail, as one.
    - {id: ams, role: router, labels: {site: amsterdam}, pos: [4.90, 52.37]}
    - {id: ams-access, role: gateway, labels: {site: amsterdam}, pos: [4.76, 52.43]}
    - {id: ams-peering, role: gateway, labels: {site: amsterdam}, pos: [4.70, 52.34]}
    - {id: ams-1, role: core, resources: {cpu: 96, memory_gb: 384}, labels: {site: amsterdam, tier: dc}, pos: [4.88, 52.48]}
    - {id: ams-2, role: core, resources: {cpu: 96, memory_gb: 384}, labels: {site: amsterdam, tier: dc}, pos: [5.02, 52.46]}

    - {id: rtm, role: router, labels: {site: rotterdam}, pos: [4.48, 51.92]}
    - {id: rtm-access, role: gateway, labels: {site: rotterdam}, pos: [4.36, 52.00]}
    - {id: rtm-peering, role: gateway, labels: {site: rotterdam}, pos: [4.28, 51.92]}
    - {id: rtm-1, role: core, resources: {cpu: 64, memory_gb: 256}, labels: {site: rotterdam, tier: dc}, pos: [4.34, 51.83]}
    - {id: rtm-2, role: core, resources: {cpu: 64, memory_gb: 256}, labels: {site: rotterdam, tier: dc}, pos: [4.50, 51.80]}

    - {id: ein, role: router, labels: {site: eindhoven}, pos: [5.48, 51.44]}
    - {id: ein-access, role: gateway, labels: {site: eindhoven}, pos: [5.31, 51.39]}
    - {id: ein-1, role: core, resources: {cpu: 48, memory_gb: 192}, labels: {site: eindhoven, tier: dc}, pos: [5.48, 51.33]}
    - {id: ein-2, role: core, resources: {cpu: 48, memory_gb: 192}, labels: {site: eindhoven, tier: dc}, pos: [5.65, 51.39]}

    - {id: utr, role: router, labels: {site: utrecht}, pos: [5.12, 52.09]}
    - {id: utr-access, role: gateway, labels: {site: utrecht}, pos: [4.93, 52.12]}
    - {id: utr-1, role: edge, resources: {cpu: 24, memory_gb: 96}, labels: {site: utrecht}, pos: [5.18, 52.20]}
    - {id: utr-2, role: edge, resources: {cpu: 24, memory_gb: 96}, labels: {site: utrecht}, pos: [5.30, 52.14]}

    - {id: zwo, role: router, labels: {site: zwolle}, pos: [6.09, 52.51]}
    - {id: zwo-access, role: gateway, labels: {site: zwolle}, pos: [5.99, 52.60]}
    - {id: zwo-1, role: edge, resources: {cpu: 24, memory_gb: 96}, labels: {site: zwolle}, pos: [6.18, 52.61]}
    - {id: zwo-2, role: edge, resources: {cpu: 24, memory_gb: 96}, labels: {site: zwolle}, pos: [6.27, 52.51]}

    - {id: arn, role: router, labels: {site: arnhem}, pos: [5.91, 51.98]}
  links:
    # The fibres between cities. Two pairs of them leave a city through one duct, where one cut takes both.
    - {a: ams, b: utr, bandwidth_mbps: 40000, delay_us: 230, labels: {duct: [amstel-tunnel, a2-north]}}
    - {a: ams, b: zwo, bandwidth_mbps: 20000, delay_us: 540, labels: {duct: [amstel-tunnel, a6]}}
    - {a: ams, b: rtm, bandwidth_mbps: 40000, delay_us: 370, labels: {duct: a4}}
    - {a: rtm, b: utr, bandwidth_mbps: 20000, delay_us: 310, labels: {duct: [canal-bridge, a12-west]}}
    - {a: ein, b: utr, bandwidth_mbps: 20000, delay_us: 500, labels: {duct: [canal-bridge, a2-south]}}
    - {a: ein, b: rtm, bandwidth_mbps: 20000, delay_us: 570, labels: {duct: a58}}
    - {a: arn, b: utr, bandwidth_mbps: 20000, delay_us: 370, labels: {duct: a12-east}}
    - {a: arn, b: ein, bandwidth_mbps: 10000, delay_us: 450, labels: {duct: a50-south}}
    - {a: arn, b: zwo, bandwidth_mbps: 20000, delay_us: 390, labels: {duct: a50-north}}
    # Inside a site each cable is doubled. It is `protected`, so two routes that must be diverse may share it.
    - {a: ams, b: ams-access, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: ams, b: ams-peering, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: ams, b: ams-1, bandwidth_mbps: 100000, delay_us: 2, protected: true}
    - {a: ams, b: ams-2, bandwidth_mbps: 100000, delay_us: 2, protected: true}
    - {a: rtm, b: rtm-access, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: rtm, b: rtm-peering, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: rtm, b: rtm-1, bandwidth_mbps: 100000, delay_us: 2, protected: true}
    - {a: rtm, b: rtm-2, bandwidth_mbps: 100000, delay_us: 2, protected: true}
    - {a: ein, b: ein-access, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: ein, b: ein-1, bandwidth_mbps: 100000, delay_us: 2, protected: true}
    - {a: ein, b: ein-2, bandwidth_mbps: 100000, delay_us: 2, protected: true}
    - {a: utr, b: utr-access, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: utr, b: utr-1, bandwidth_mbps: 25000, delay_us: 2, protected: true}
    - {a: utr, b: utr-2, bandwidth_mbps: 25000, delay_us: 2, protected: true}
    - {a: zwo, b: zwo-access, bandwidth_mbps: 100000, delay_us: 5, protected: true}
    - {a: zwo, b: zwo-1, bandwidth_mbps: 25000, delay_us: 2, protected: true}
    - {a: zwo, b: zwo-2, bandwidth_mbps: 25000, delay_us: 2, protected: true}

chains:
  # A 5G user plane. It must be near the radio, and subscribers download five times what they upload.
  user-plane:
    functions:
      upf: {resources: {cpu: 6, memory_gb: 16}, delay_us: 100}
    links:
      - {from: gateway, to: upf, bandwidth_mbps: 400, return_mbps: 2000}
      - {from: upf, to: egress, bandwidth_mbps: 400, return_mbps: 2000}
    delay_limits:
      - {along: [gateway, upf], max_delay_us: 600}

  # The Gi-LAN: what mobile traffic passes on its way to the internet. Public addresses are in the data centres.
  gi-lan:
    functions:
      dpi: {resources: {cpu: 3, memory_gb: 8}, delay_us: 150}
      firewall: {resources: {cpu: 2, memory_gb: 4}, delay_us: 60}
      nat: {resources: {cpu: 1, memory_gb: 4}, delay_us: 40, requires: {tier: dc}}
    links:
      - {from: gateway, to: dpi, bandwidth_mbps: 150, return_mbps: 750}
      - {from: dpi, to: firewall, bandwidth_mbps: 150, return_mbps: 750}
      - {from: firewall, to: nat, bandwidth_mbps: 150, return_mbps: 750}
      - {from: nat, to: egress, bandwidth_mbps: 150, return_mbps: 750}
    max_delay_us: 2500

  # A business customer's router, which mirrors some traffic to an intrusion detector.
  # The limit is on the customer's own path, so the detector may be slow and far away.
  business:
    functions:
      vcpe: {resources: {cpu: 1, memory_gb: 2}, delay_us: 80}
      ids: {resources: {cpu: 1, memory_gb: 4}, delay_us: 900, requires: {tier: dc}}
    links:
      - {from: gateway, to: vcpe, bandwidth_mbps: 100, return_mbps: 200}
      - {from: vcpe, to: ids, bandwidth_mbps: 30}
    delay_limits:
      - {along: [gateway, vcpe], max_delay_us: 700}

  # A protected pair of session border controllers. No one site's loss, and no one duct's, takes both.
  voice:
    functions:
      active: {resources: {cpu: 2, memory_gb: 8}, delay_us: 200, requires: {tier: dc}}
      standby: {resources: {cpu: 2, memory_gb: 8}, delay_us: 200, requires: {tier: dc}}
    links:
      - {from: gateway, to: active, bandwidth_mbps: 50, return_mbps: 50, max_delay_us: 2000}
      - {from: gateway, to: standby, bandwidth_mbps: 50, return_mbps: 50, max_delay_us: 2000}
    apart:
      - {functions: [active, standby], by: site}
    diverse:
      - {links: [[gateway, active], [gateway, standby]], by: duct}

demand:
  - {chain: user-plane, gateway: ams-access, egress: ams-peering, count: 5}
  - {chain: user-plane, gateway: rtm-access, egress: rtm-peering, count: 4}
  - {chain: user-plane, gateway: ein-access, egress: rtm-peering, count: 3}
  - {chain: user-plane, gateway: utr-access, egress: ams-peering, count: 4}
  - {chain: user-plane, gateway: zwo-access, egress: ams-peering, count: 4}
  - {chain: gi-lan, gateway: ams-access, egress: ams-peering, count: 5}
  - {chain: gi-lan, gateway: rtm-access, egress: rtm-peering, count: 4}
  - {chain: gi-lan, gateway: ein-access, egress: rtm-peering, count: 3}
  - {chain: gi-lan, gateway: utr-access, egress: ams-peering, count: 4}
  - {chain: gi-lan, gateway: zwo-access, egress: ams-peering, count: 4}
  - {chain: business, gateway: ams-access, count: 10}
  - {chain: business, gateway: rtm-access, count: 8}
  - {chain: business, gateway: ein-access, count: 6}
  - {chain: business, gateway: utr-access, count: 8}
  - {chain: business, gateway: zwo-access, count: 3}
  - {chain: voice, gateway: ams-access, count: 1}
  - {chain: voice, gateway: rtm-access, count: 1}
  - {chain: voice, gateway: ein-access, count: 1}
  - {chain: voice, gateway: utr-access, count: 1}
  - {chain: voice, gateway: zwo-access, count: 1}

prices: {cpu: 150, memory_gb: 8, bandwidth_mbps: 0.5}  # of one unit more
steps: {cpu: 16, memory_gb: 64, bandwidth_mbps: 10000}  # capacity is bought in these sizes
