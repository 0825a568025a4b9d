# As alerts.test.yaml, for the alerts that wait for days. A step of one minute would take too long.
rule_files:
  - ../../helm/sfcd/files/alerts.yaml
evaluation_interval: 1h
tests:
  - interval: 1h
    input_series:
      - {series: 'sfcd_headroom_used_up_timestamp_seconds{job="a"}', values: 2000000x80}
      - {series: 'sfcd_headroom_used_up_timestamp_seconds{job="b"}', values: 9000000x80}
    promql_expr_test:
      - expr: &SfcdHeadroomRunningOut count by (job) (ALERTS{alertname="SfcdHeadroomRunningOut",alertstate="firing"})
        eval_time: 71h
        exp_samples: []
      - {expr: *SfcdHeadroomRunningOut, eval_time: 73h, exp_samples: [{labels: '{job="a"}', value: 1}]}
