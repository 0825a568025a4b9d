# For promtool. Each alert is silent at one time and fires at another, for the job a alone.
rule_files:
  - ../../helm/sfcd/files/alerts.yaml
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'sfcd_leader{job="a",instance="1"}', values: 1x5 stale}
      - {series: 'sfcd_leader{job="b",instance="1"}', values: 0x20}
      - {series: 'sfcd_leader{job="b",instance="2"}', values: 1x20}
    promql_expr_test:
      - expr: &SfcdNoLeader count by (job) (ALERTS{alertname="SfcdNoLeader",alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - {expr: *SfcdNoLeader, eval_time: 9m, exp_samples: &fires [{labels: '{job="a"}', value: 1}]}
  - interval: 1m
    input_series:
      - {series: 'sfcd_ready{job="a"}', values: 0 0 1 0x20}
    promql_expr_test:
      - expr: &SfcdNotReady count by (job) (ALERTS{alertname="SfcdNotReady",alertstate="firing"})
        eval_time: 6m
        exp_samples: []
      - {expr: *SfcdNotReady, eval_time: 9m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_lag_events{job="a"}', values: 5000 5000 10 5000x20}
    promql_expr_test:
      - expr: &SfcdLagging count by (job) (ALERTS{alertname="SfcdLagging",alertstate="firing"})
        eval_time: 6m
        exp_samples: []
      - {expr: *SfcdLagging, eval_time: 9m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_decisions_total{job="a",type="placed"}', values: 0+100x60}
      - {series: 'sfcd_decisions_total{job="a",type="rejected"}', values: 0+4x20 100+20x39}
    promql_expr_test:
      - expr: &SfcdRejecting count by (job) (ALERTS{alertname="SfcdRejecting",alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - {expr: *SfcdRejecting, eval_time: 40m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_decisions_total{job="a",type="lost"}', values: 0x5 2x5}
    promql_expr_test:
      - expr: &SfcdChainsLost count by (job) (ALERTS{alertname="SfcdChainsLost",alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - {expr: *SfcdChainsLost, eval_time: 7m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_decisions_total{job="a",type="invalid"}', values: 0x5 1x30}
    promql_expr_test:
      - expr: &SfcdInvalidEvents count by (job) (ALERTS{alertname="SfcdInvalidEvents",alertstate="firing"})
        eval_time: 30m
        exp_samples: []
      - {expr: *SfcdInvalidEvents, eval_time: 7m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_advice_open{job="a"}', values: 1x20}
    promql_expr_test:
      - expr: &SfcdCapacityAdvised count by (job) (ALERTS{alertname="SfcdCapacityAdvised",alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - {expr: *SfcdCapacityAdvised, eval_time: 16m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_plan_due_timestamp_seconds{job="a"}', values: 600x60}
    promql_expr_test:
      - expr: &SfcdPlanOverdue count by (job) (ALERTS{alertname="SfcdPlanOverdue",alertstate="firing"})
        eval_time: 35m
        exp_samples: []
      - {expr: *SfcdPlanOverdue, eval_time: 45m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_faults_total{job="a",kind="replan"}', values: 0x10 1x10 2+1x10}
      - {series: 'sfcd_faults_total{job="a",kind="bus"}', values: 0+1x40}
    promql_expr_test:
      - expr: &SfcdSolverFailing count by (job) (ALERTS{alertname="SfcdSolverFailing",alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - {expr: *SfcdSolverFailing, eval_time: 26m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_scenario_refused{job="a"}', values: 1 0 1x10}
    promql_expr_test:
      - expr: &SfcdScenarioRefused count by (job) (ALERTS{alertname="SfcdScenarioRefused",alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - {expr: *SfcdScenarioRefused, eval_time: 5m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_faults_total{job="a",kind="events_expired"}', values: 1x90}
    promql_expr_test:
      - expr: &SfcdEventsMissed count by (job) (ALERTS{alertname="SfcdEventsMissed",alertstate="firing"})
        eval_time: 70m
        exp_samples: []
      - {expr: *SfcdEventsMissed, eval_time: 1m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_state_compacted{job="a"}', values: 1x3 0x3}
    promql_expr_test:
      - expr: &SfcdStateNotCompacted count by (job) (ALERTS{alertname="SfcdStateNotCompacted",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - {expr: *SfcdStateNotCompacted, eval_time: 5m, exp_samples: *fires}
  # A leader in one namespace must not hide the lack of one in another.
  - interval: 1m
    input_series:
      - {series: 'sfcd_leader{job="a",namespace="test"}', values: 0x20}
      - {series: 'sfcd_leader{job="a",namespace="live"}', values: 1x20}
    promql_expr_test:
      - expr: count by (namespace) (ALERTS{alertname="SfcdNoLeader",alertstate="firing"})
        eval_time: 9m
        exp_samples: [{labels: '{namespace="test"}', value: 1}]
  - interval: 1m
    input_series:
      - {series: 'sfcd_overfull_capacities{job="a"}', values: 1x5 0 2x30}
    promql_expr_test:
      - expr: &SfcdOverfull count by (job) (ALERTS{alertname="SfcdOverfull",alertstate="firing"})
        eval_time: 18m
        exp_samples: []
      - {expr: *SfcdOverfull, eval_time: 25m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_link_use_ratio{job="a",link="x - y",direction="x to y"}', values: 0.5x30 0.95x120}
      - {series: 'sfcd_link_use_ratio{job="a",link="x - y",direction="y to x"}', values: 0.1x150}
      - {series: 'sfcd_link_use_ratio{job="b",link="x - y",direction="both"}', values: 1x150}
    promql_expr_test:
      - expr: &SfcdLinkNearlyFull count by (job) (ALERTS{alertname="SfcdLinkNearlyFull",alertstate="firing"})
        eval_time: 80m
        exp_samples: []
      - {expr: *SfcdLinkNearlyFull, eval_time: 95m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_risk_worst_chains_lost{job="a",kind="gateway"}', values: 9x150}
      - {series: 'sfcd_risk_worst_chains_lost{job="a",kind="server"}', values: 0x30 3x120}
    promql_expr_test:
      - expr: &SfcdChainsAtRisk count by (job) (ALERTS{alertname="SfcdChainsAtRisk",alertstate="firing"})
        eval_time: 80m
        exp_samples: []
      - {expr: *SfcdChainsAtRisk, eval_time: 95m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_large_syncs_total{job="a",outcome="rejected"}', values: 0x5 1x30}
    promql_expr_test:
      - expr: &SfcdLargeSync count by (job) (ALERTS{alertname="SfcdLargeSync",alertstate="firing"})
        eval_time: 30m
        exp_samples: []
      - {expr: *SfcdLargeSync, eval_time: 7m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_events_postdated_total{job="a"}', values: 0x5 1x30}
    promql_expr_test:
      - expr: &SfcdEventsPostdated count by (job) (ALERTS{alertname="SfcdEventsPostdated",alertstate="firing"})
        eval_time: 30m
        exp_samples: []
      - {expr: *SfcdEventsPostdated, eval_time: 7m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_topics_replicated{job="a"}', values: 1x3 0x3}
    promql_expr_test:
      - expr: &SfcdTopicsNotReplicated count by (job) (ALERTS{alertname="SfcdTopicsNotReplicated",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - {expr: *SfcdTopicsNotReplicated, eval_time: 5m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_grant_ready{job="a"}', values: 1x10 0x2 1x20}
      - {series: 'sfcd_grant_vnfm_up{job="a"}', values: 1x12 0x2 1x20}
      - {series: 'sfcd_grant_unsettled_vnfs{job="a"}', values: 0x14 3x20}
    promql_expr_test:
      - expr: &SfcdGrantsImpaired count by (job) (ALERTS{alertname="SfcdGrantsImpaired",alertstate="firing"})
        eval_time: 14m
        exp_samples: []
      - {expr: *SfcdGrantsImpaired, eval_time: 17m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_kube_leader{job="a",instance="1"}', values: 1x5 stale}
      - {series: 'sfcd_kube_leader{job="b",instance="1"}', values: 1x5 0x20}
      - {series: 'sfcd_kube_leader{job="b",instance="2"}', values: 0x6 1x20}
    promql_expr_test:
      - expr: &SfcdKubeNoLeader count by (job) (ALERTS{alertname="SfcdKubeNoLeader",alertstate="firing"})
        eval_time: 7m
        exp_samples: []
      - {expr: *SfcdKubeNoLeader, eval_time: 9m, exp_samples: *fires}
  # Each of its three causes in turn, and then a moment of each, which is no cause.
  - interval: 1m
    input_series:
      - {series: 'sfcd_kube_ready{job="a"}', values: 0x12 1x60 0 1x20}
      - {series: 'sfcd_kube_unsettled_chains{job="a"}', values: 0x19 2x15 0x40 1 0x20}
      - {series: 'sfcd_kube_passes_total{job="a",outcome="error"}', values: 0x44 1+1x15 16x19 17x20}
      - {series: 'sfcd_kube_passes_total{job="a",outcome="ok"}', values: 0+9x100}
    promql_expr_test:
      - expr: &SfcdKubeImpaired count by (job) (ALERTS{alertname="SfcdKubeImpaired",alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - {expr: *SfcdKubeImpaired, eval_time: 12m, exp_samples: *fires}
      - {expr: *SfcdKubeImpaired, eval_time: 34m, exp_samples: *fires}
      - {expr: *SfcdKubeImpaired, eval_time: 58m, exp_samples: *fires}
      - {expr: *SfcdKubeImpaired, eval_time: 85m, exp_samples: []}
  - interval: 1m
    input_series:
      - {series: 'sfcd_kube_chains{job="a",state="waiting"}', values: 1x20}
      - {series: 'sfcd_kube_chains{job="b",state="placed"}', values: 5x20}
    promql_expr_test:
      - expr: &SfcdKubeChainsWaiting count by (job) (ALERTS{alertname="SfcdKubeChainsWaiting",alertstate="firing"})
        eval_time: 14m
        exp_samples: []
      - {expr: *SfcdKubeChainsWaiting, eval_time: 16m, exp_samples: *fires}
  - interval: 1m
    input_series:
      - {series: 'sfcd_class_live{job="a",chain="web",gateway="gw1"}', values: 100x160}
      - {series: 'sfcd_headroom_chains{job="a",chain="web",gateway="gw1"}', values: 10x30 9x120}
      - {series: 'sfcd_class_live{job="b",chain="web",gateway="gw1"}', values: 0x160}
      - {series: 'sfcd_headroom_chains{job="b",chain="web",gateway="gw1"}', values: 0x160}
    promql_expr_test:
      - expr: &SfcdHeadroomLow count by (job) (ALERTS{alertname="SfcdHeadroomLow",alertstate="firing"})
        eval_time: 80m
        exp_samples: []
      - {expr: *SfcdHeadroomLow, eval_time: 95m, exp_samples: *fires}
