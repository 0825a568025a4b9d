# Each network is one job, whose name may come again in another namespace or cluster.
# Every alert has an entry in docs/runbook.md.
groups:
  - name: sfcd
    rules:
      - alert: SfcdNoLeader
        # By what was seen in the last day, so that it also fires when no process is left to scrape.
        expr: >-
          max by (cluster, namespace, job) (max_over_time(sfcd_leader[1d]))
          unless on (cluster, namespace, job) sfcd_leader == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: No process is answering events., runbook: "docs/runbook.md#sfcdnoleader"}
      - alert: SfcdNotReady
        expr: max by (cluster, namespace, job, instance) (sfcd_ready) == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: A process can neither lead nor stand by., runbook: "docs/runbook.md#sfcdnotready"}
      - alert: SfcdLagging
        expr: max by (cluster, namespace, job) (sfcd_lag_events) > 1000
        for: 5m
        labels: {severity: warning}
        annotations: {summary: Events are waiting for their answers., runbook: "docs/runbook.md#sfcdlagging"}
      - alert: SfcdRejecting
        expr: >-
          sum by (cluster, namespace, job) (rate(sfcd_decisions_total{type="rejected"}[5m]))
          / sum by (cluster, namespace, job) (rate(sfcd_decisions_total{type=~"placed|rejected"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: Over 5% of arrivals are rejected., runbook: "docs/runbook.md#sfcdrejecting"}
      - alert: SfcdChainsLost
        expr: sum by (cluster, namespace, job) (increase(sfcd_decisions_total{type="lost"}[10m])) > 0
        labels: {severity: critical}
        annotations: {summary: A failure left chains with no place., runbook: "docs/runbook.md#sfcdchainslost"}
      - alert: SfcdLargeSync
        expr: sum by (cluster, namespace, job, outcome) (increase(sfcd_large_syncs_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: A sync left out many live chains., runbook: "docs/runbook.md#sfcdlargesync"}
      - alert: SfcdInvalidEvents
        expr: sum by (cluster, namespace, job) (increase(sfcd_decisions_total{type="invalid"}[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: Events could not be read., runbook: "docs/runbook.md#sfcdinvalidevents"}
      - alert: SfcdCapacityAdvised
        expr: max by (cluster, namespace, job) (sfcd_advice_open) == 1
        for: 15m
        labels: {severity: info}
        annotations: {summary: An advisory says what to add., runbook: "docs/runbook.md#sfcdcapacityadvised"}
      - alert: SfcdPlanOverdue
        expr: time() > max by (cluster, namespace, job) (sfcd_plan_due_timestamp_seconds)
        for: 30m
        labels: {severity: warning}
        annotations: {summary: The scheduled replan has not come., runbook: "docs/runbook.md#sfcdplanoverdue"}
      - alert: SfcdSolverFailing
        expr: >-
          sum by (cluster, namespace, job)
          (increase(sfcd_faults_total{kind=~"solver|replan|advice|rebalance|risk|event"}[30m])) > 2
        labels: {severity: warning}
        annotations: {summary: Solvers keep crashing or overrunning., runbook: "docs/runbook.md#sfcdsolverfailing"}
      - alert: SfcdScenarioRefused
        expr: max by (cluster, namespace, job) (sfcd_scenario_refused) == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: The changed scenario is not valid., runbook: "docs/runbook.md#sfcdscenariorefused"}
      - alert: SfcdEventsMissed
        # Not increase(), which misses a fault that came before a new process's first scrape.
        expr: >-
          max by (cluster, namespace, job) (sfcd_faults_total{kind=~"events_.*"} > 0
          unless sfcd_faults_total == sfcd_faults_total offset 1h)
        labels: {severity: critical}
        annotations: {summary: The events topic expired or was recreated., runbook: "docs/runbook.md#sfcdeventsmissed"}
      - alert: SfcdStateNotCompacted
        expr: min by (cluster, namespace, job) (sfcd_state_compacted) == 0
        labels: {severity: critical}
        annotations: {summary: Kafka may delete live chains., runbook: "docs/runbook.md#sfcdstatenotcompacted"}
      - alert: SfcdTopicsNotReplicated
        expr: min by (cluster, namespace, job) (sfcd_topics_replicated) == 0
        labels: {severity: warning}
        annotations:
          {summary: One broker's loss can lose answers or state., runbook: "docs/runbook.md#sfcdtopicsnotreplicated"}
      - alert: SfcdOverfull
        expr: max by (cluster, namespace, job) (sfcd_overfull_capacities) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Live chains take more than there is., runbook: "docs/runbook.md#sfcdoverfull"}
      - alert: SfcdLinkNearlyFull
        expr: max by (cluster, namespace, job, link, direction) (sfcd_link_use_ratio{direction!="both"}) > 0.9
        for: 1h
        labels: {severity: info}
        annotations:
          {summary: One direction of a link is over 90% booked., runbook: "docs/runbook.md#sfcdlinknearlyfull"}
      - alert: SfcdChainsAtRisk
        expr: max by (cluster, namespace, job) (sfcd_risk_worst_chains_lost{kind="server"}) > 0
        for: 1h
        labels: {severity: info}
        annotations: {summary: One server's failure would lose chains., runbook: "docs/runbook.md#sfcdchainsatrisk"}
      - alert: SfcdHeadroomLow
        expr: >-
          min by (cluster, namespace, job, chain, gateway) (sfcd_headroom_chains)
          < 0.1 * max by (cluster, namespace, job, chain, gateway) (sfcd_class_live)
        for: 1h
        labels: {severity: warning}
        annotations: {summary: A class cannot grow by a tenth., runbook: "docs/runbook.md#sfcdheadroomlow"}
      - alert: SfcdHeadroomRunningOut
        expr: >-
          min by (cluster, namespace, job, chain, gateway) (sfcd_headroom_used_up_timestamp_seconds)
          - time() < 30 * 86400
        # The start of a working week looks like growth for up to two days.
        for: 3d
        labels: {severity: info}
        annotations:
          {summary: A class's growth uses its room up in 30 days., runbook: "docs/runbook.md#sfcdheadroomrunningout"}
      - alert: SfcdEventsPostdated
        expr: sum by (cluster, namespace, job) (increase(sfcd_events_postdated_total[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: A producer's clock is ahead., runbook: "docs/runbook.md#sfcdeventspostdated"}
      - alert: SfcdGrantsImpaired
        expr: >-
          max by (cluster, namespace, job)
          (sfcd_grant_ready == bool 0) + max by (cluster, namespace, job) (sfcd_grant_vnfm_up == bool 0)
          + max by (cluster, namespace, job) (sfcd_grant_unsettled_vnfs) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          {summary: Grants fail or their bookings lag., runbook: "docs/runbook.md#sfcdgrantsimpaired"}
      - alert: SfcdKubeNoLeader
        expr: >-
          max by (cluster, namespace, job) (max_over_time(sfcd_kube_leader[1d]))
          unless on (cluster, namespace, job) sfcd_kube_leader == 1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: Gated pods are not being released., runbook: "docs/runbook.md#sfcdkubenoleader"}
      - alert: SfcdKubeImpaired
        expr: >-
          max by (cluster, namespace, job) (sfcd_kube_ready == bool 0)
          + max by (cluster, namespace, job) (min_over_time(sfcd_kube_unsettled_chains[2m]))
          + sum by (cluster, namespace, job) (rate(sfcd_kube_passes_total{outcome="error"}[2m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          {summary: Pods wait or their bookings lag., runbook: "docs/runbook.md#sfcdkubeimpaired"}
      - alert: SfcdKubeChainsWaiting
        expr: sum by (cluster, namespace, job) (sfcd_kube_chains{state!="placed"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: ServiceChains are not placed., runbook: "docs/runbook.md#sfcdkubechainswaiting"}
