# For `promtool test rules`. Each case gives all the alerts that fire, so a stray one fails it too.
rule_files: [../../config/prometheus/alerts.yml]

tests:
  - name: nothing is scraped
    interval: 1m
    input_series:
      - {series: 'up{job="other", instance="a"}', values: 0x20}
    promql_expr_test:
      - expr: &firing sum without (alertstate, job) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - labels: '{alertname="KeywardNotScraped", severity="warning"}'
            value: 1

  - name: a restart is quiet, and a node that stays down is not
    interval: 1m
    input_series:
      - {series: 'up{job="keyward", instance="a"}', values: 1 0 1 1 0x20}
      - {series: 'up{job="keyward", instance="b"}', values: 1x24}
      - {series: 'keyward_ready{job="keyward", instance="b"}', values: 1x24}
      - {series: 'keyward_members{job="keyward", instance="b", state="down"}', values: 0 1 0 0 1x20}
      - {series: 'keyward_members{job="keyward", instance="b", state="up"}', values: 3 2 3 3 2x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: []}
      - {expr: *firing, eval_time: 5m, exp_samples: []}
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - labels: '{alertname="KeywardNodeDown", severity="warning", instance="a"}'
            value: 1
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - labels: '{alertname="KeywardNodeDown", severity="warning", instance="a"}'
            value: 1
          - labels: '{alertname="KeywardMemberDown", severity="warning"}'
            value: 1

  - name: the majority is lost
    interval: 1m
    input_series:
      - {series: 'up{job="keyward", instance="a"}', values: 1x20}
      - {series: 'keyward_ready{job="keyward", instance="a"}', values: 1 0x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - labels: '{alertname="KeywardUnavailable", severity="critical"}'
            value: 1
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - labels: '{alertname="KeywardUnavailable", severity="critical"}'
            value: 1
          - labels: '{alertname="KeywardNodeNotReady", severity="warning", instance="a"}'
            value: 1

  - name: every node is gone
    interval: 1m
    input_series:
      - {series: 'up{job="keyward", instance="a"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - labels: '{alertname="KeywardUnavailable", severity="critical"}'
            value: 1
          - labels: '{alertname="KeywardNodeDown", severity="warning", instance="a"}'
            value: 1

  - name: a node that has yet to join is no second cluster, but one that founds its own is
    interval: 1m
    input_series:
      - &scraped {series: 'up{job="keyward", instance="a"}', values: 1x250}
      - &ready {series: 'keyward_ready{job="keyward", instance="a"}', values: 1x250}
      - {series: 'keyward_info{job="keyward", instance="a", cluster_id="1"}', values: 1x20}
      - {series: 'keyward_info{job="keyward", instance="b", cluster_id=""}', values: 1x9 stale}
      - {series: 'keyward_info{job="keyward", instance="b", cluster_id="2"}', values: _x10 1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - labels: '{alertname="KeywardSplitCluster", severity="critical"}'
            value: 1

  - name: a node keeps restarting
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - series: 'keyward_uptime_seconds{job="keyward", instance="a"}'
        values: 900 5 65 5 65 5+60x60
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - labels: '{alertname="KeywardRestarting", severity="warning", instance="a"}'
            value: 1
      - {expr: *firing, eval_time: 40m, exp_samples: []}

  - name: a warning stays, and a move never ends
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - {series: 'keyward_settled{job="keyward", instance="a"}', values: 0x70}
      - {series: 'keyward_settled{job="keyward", instance="b"}', values: 1x70}
      - {series: 'keyward_warnings{job="keyward", instance="a"}', values: 1x70}
    promql_expr_test:
      - {expr: *firing, eval_time: 29m, exp_samples: []}
      - expr: *firing
        eval_time: 31m
        exp_samples:
          - labels: '{alertname="KeywardStatusWarns", severity="warning"}'
            value: 1
      - expr: *firing
        eval_time: 61m
        exp_samples:
          - labels: '{alertname="KeywardStatusWarns", severity="warning"}'
            value: 1
          - labels: '{alertname="KeywardNotSettling", severity="warning"}'
            value: 1

  - name: an upgrade is left half done
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - {series: 'keyward_info{job="keyward", instance="a", version="0.1.0"}', values: 1x250}
      - {series: 'keyward_info{job="keyward", instance="b", version="0.2.0"}', values: 1x250}
    promql_expr_test:
      - {expr: *firing, eval_time: 3h59m, exp_samples: []}
      - expr: *firing
        eval_time: 4h1m
        exp_samples:
          - labels: '{alertname="KeywardUpgradeUnfinished", severity="warning"}'
            value: 1

  - name: two nodes see one slow clock
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - series: 'keyward_clock_offset_seconds{job="keyward", instance="a", member="c"}'
        values: -2x20
      - series: 'keyward_clock_offset_seconds{job="keyward", instance="b", member="c"}'
        values: -2x20
      - series: 'keyward_clock_offset_seconds{job="keyward", instance="a", member="b"}'
        values: 0.4x20
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - labels: '{alertname="KeywardClockWrong", severity="warning", member="c"}'
            value: 1

  - name: a node is cut off, and its writes lose when it heals
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - {series: 'keyward_gossip_lag_seconds{job="keyward", instance="a"}', values: 0.2+60x9 0.2x30}
      - series: 'keyward_provisional_writes_lost_total{job="keyward", instance="a"}'
        values: 0x9 2x30
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: []}
      - expr: *firing
        eval_time: 7m
        exp_samples:
          - labels: '{alertname="KeywardLagging", severity="warning", instance="a"}'
            value: 1
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - labels: '{alertname="KeywardProvisionalWritesLost", severity="warning", instance="a"}'
            value: 1
      - {expr: *firing, eval_time: 30m, exp_samples: []}

  - name: a disk fills, and then fails
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - {series: 'keyward_disk_capacity_bytes{job="keyward", instance="a"}', values: 100x30}
      - {series: 'keyward_disk_free_bytes{job="keyward", instance="a"}', values: 16x9 14x20}
      - {series: 'keyward_disk_failing{job="keyward", instance="a"}', values: 0x19 1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - labels: '{alertname="KeywardDiskNearlyFull", severity="warning", instance="a"}'
            value: 1
      - expr: *firing
        eval_time: 22m
        exp_samples:
          - labels: '{alertname="KeywardDiskNearlyFull", severity="warning", instance="a"}'
            value: 1
          - labels: '{alertname="KeywardDiskFailing", severity="critical", instance="a"}'
            value: 1

  - name: damage is repaired, and then is not
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - {series: 'keyward_damaged_partitions{job="keyward", instance="a"}', values: 1 1 0 0 1x10}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: []}
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - labels: '{alertname="KeywardDataDamaged", severity="critical", instance="a"}'
            value: 1

  - name: errors count only when they are many, both as a share and in number
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - series: 'keyward_command_errors_total{job="keyward", instance="a", class="write"}'
        values: 0+60x20
      - series: 'keyward_commands_total{job="keyward", instance="a", class="write"}'
        values: 0+600x20
      - series: 'keyward_command_errors_total{job="keyward", instance="b", class="write"}'
        values: 0+60x20
      - series: 'keyward_commands_total{job="keyward", instance="b", class="write"}'
        values: 0+6000x20
      - series: 'keyward_command_errors_total{job="keyward", instance="c", class="write"}'
        values: 0+1x20
      - series: 'keyward_commands_total{job="keyward", instance="c", class="write"}'
        values: 0+1x20
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - labels: '{alertname="KeywardCommandsFailing", severity="warning", instance="a"}'
            value: 1

  - name: slow writes count, and slow loads do not
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="read", le="0.1"}'
        values: 0+100x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="read", le="1"}'
        values: 0+100x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="read", le="+Inf"}'
        values: 0+100x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="write", le="0.1"}'
        values: 0+90x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="write", le="1"}'
        values: 0+100x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="write", le="+Inf"}'
        values: 0+100x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="load", le="0.1"}'
        values: 0+0x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="load", le="1"}'
        values: 0+100x20
      - series: 'keyward_command_duration_seconds_bucket{job="keyward", instance="a", class="load", le="+Inf"}'
        values: 0+100x20
    promql_expr_test:
      - {expr: *firing, eval_time: 9m, exp_samples: []}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - labels: '{alertname="KeywardCommandsSlow", severity="warning", instance="a", class="write"}'
            value: 1

  - name: connections are refused on one node and shed on another
    interval: 1m
    input_series:
      - *scraped
      - *ready
      - {series: 'keyward_connections_refused_total{job="keyward", instance="a"}', values: 7x4 9x20}
      - {series: 'keyward_connections_shed_total{job="keyward", instance="a"}', values: 0x25}
      - {series: 'keyward_connections_refused_total{job="keyward", instance="b"}', values: 0x25}
      - {series: 'keyward_connections_shed_total{job="keyward", instance="b"}', values: 0x4 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - labels: '{alertname="KeywardTurningClientsAway", severity="warning", instance="a"}'
            value: 1
          - labels: '{alertname="KeywardTurningClientsAway", severity="warning", instance="b"}'
            value: 1
      - {expr: *firing, eval_time: 20m, exp_samples: []}
