# Alerts for keyward; docs/monitoring.md describes them. They take each cluster to be one job, with
# a name that starts with "keyward". A critical alert means that updates or data are at risk now.
groups:
  - name: keyward-cluster
    rules:
      # Without this, a mistake in scraping would silence all the rest.
      - alert: KeywardNotScraped
        expr: absent(up{job=~"keyward.*"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Prometheus knows of no keyward node.
          description: Check its discovery, and that the job's name starts with "keyward".

      - alert: KeywardNodeDown
        expr: up{job=~"keyward.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          description: Start the node, or check the network and the password that Prometheus gives.

      # A node that cannot be scraped counts as not ready.
      - alert: KeywardUnavailable
        expr: sum by (job) (keyward_ready or 0 * up{job=~"keyward.*"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No node of {{ $labels.job }} is ready.
          description: Some keys, or all, have no majority. Start the members that are down.

      # Long enough for a restarted node to catch up.
      - alert: KeywardNodeNotReady
        expr: keyward_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready."
          description: Run `keyward status` there for the cause. Stop no other node.

      # Catches a broken link, and a member that has dropped out of Prometheus's discovery.
      - alert: KeywardMemberDown
        expr: max by (job) (keyward_members{state="down"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has members that do not answer: {{ $value }}."
          description: Nothing is moved by itself. Start them, or run `keyward remove`.

      - alert: KeywardSplitCluster
        expr: count by (job) (count by (job, cluster_id) (keyward_info{cluster_id!=""})) > 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The nodes of {{ $labels.job }} are in {{ $value }} separate clusters.
          description: A node that starts with no `join` founds its own. Take it away from clients.

      # The uptime is a gauge, but one that falls only at a restart.
      - alert: KeywardRestarting
        expr: resets(keyward_uptime_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in half an hour."
          description: See its log, and whether it was killed for want of memory.

      - alert: KeywardNotSettling
        expr: min by (job) (keyward_settled) == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has been moving data or ownership for an hour."
          description: A move waits for members that are down. Run `keyward status`.

      - alert: KeywardUpgradeUnfinished
        expr: count by (job) (count by (job, version) (keyward_info)) > 1
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} has run {{ $value }} versions for four hours."
          description: The cluster behaves as its oldest member does. Upgrade the rest.

      # Every node measures every clock, so this folds them into one alert for each wrong one.
      - alert: KeywardClockWrong
        expr: max by (job, member) (abs(keyward_clock_offset_seconds)) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The clock of member {{ $labels.member }} is {{ $value | humanizeDuration }} off.
          description: Deadlines stay right only while a majority agrees. Check NTP there.

      - alert: KeywardLagging
        expr: keyward_gossip_lag_seconds > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind."
          description: Its recent reads may be that old. Check its links and its load.

      - alert: KeywardProvisionalWritesLost
        expr: increase(keyward_provisional_writes_lost_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Writes that {{ $labels.instance }} took while it was cut off have lost.
          description: If that may not happen, set `provisional_writes = false`.

      # For the causes that have no alert of their own, and so later than those.
      - alert: KeywardStatusWarns
        expr: max by (job) (keyward_warnings) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The status of {{ $labels.job }} has had warnings for half an hour.
          description: Run `keyward status` on each node. It says what to do.

  - name: keyward-storage
    rules:
      - alert: KeywardDiskFailing
        expr: keyward_disk_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The disk of {{ $labels.instance }} takes no writes.
          description: Its log names the file and the cause.

      - alert: KeywardDiskNearlyFull
        expr: keyward_disk_free_bytes / keyward_disk_capacity_bytes < 0.15
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The disk of {{ $labels.instance }} is {{ $value | humanizePercentage }} free.
          description: Give a data directory three times `max_bytes`, plus 256 MiB.

      # A node repairs itself from another replica, so damage that stays has no good copy in reach.
      - alert: KeywardDataDamaged
        expr: keyward_damaged_partitions > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has damaged rows that it has not repaired."
          description: Start the other replicas, and check this disk.

  - name: keyward-clients
    rules:
      # The floor keeps one mistyped command on an idle node from counting.
      - alert: KeywardCommandsFailing
        expr: >-
          sum without (class) (rate(keyward_command_errors_total[5m]))
            / sum without (class) (rate(keyward_commands_total[5m])) > 0.05
          and sum without (class) (rate(keyward_command_errors_total[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of commands fail on {{ $labels.instance }}."
          description: The clients' errors say why. `FULL` means that it may not evict.

      # Loads and bulk commands are slow by nature.
      - alert: KeywardCommandsSlow
        expr: >-
          histogram_quantile(0.99,
            rate(keyward_command_duration_seconds_bucket{class=~"read|write"}[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: >-
            One {{ $labels.class }} in 100 takes over {{ $value | humanizeDuration }}
            on {{ $labels.instance }}.
          description: Check the disks, the links between nodes, and any limit on CPU.

      - alert: KeywardTurningClientsAway
        expr: >-
          increase(keyward_connections_refused_total[10m])
            + increase(keyward_connections_shed_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has refused or closed connections at its limits."
          description: Look for a client that leaks connections, or does not read its replies.
