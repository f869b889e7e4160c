# Alert rules for Prometheus. Name this file under rule_files.
# Every node of a group reports the same queues, so the rules about queues listen to the primary alone.
groups:
  - name: millrace-queues
    rules:
      - alert: MillraceGroupStuck
        expr: millrace_group_stuck == 1 and on (job, instance) millrace_primary == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Group {{ $labels.group }} of {{ $labels.stream }} is stuck. The dashboard says why."
      - alert: MillraceGroupFallingBehind
        expr: millrace_group_lag > 1000 and deriv(millrace_group_lag[10m]) > 0 and on (job, instance) millrace_primary == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Group {{ $labels.group }} of {{ $labels.stream }} is {{ $value }} messages behind, and losing ground."
      - alert: MillraceOldPendingMessage
        expr: millrace_group_oldest_pending_age_seconds > 3600 and on (job, instance) millrace_primary == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Group {{ $labels.group }} of {{ $labels.stream }} has not finished a message that is over an hour old."
      - alert: MillraceDeadLetters
        expr: increase(millrace_group_dead_lettered_total[15m]) > 0 and on (job, instance) millrace_primary == 1
        labels: {severity: warning}
        annotations:
          summary: "Group {{ $labels.group }} of {{ $labels.stream }} has given up on messages."
      - alert: MillraceMessagesDropped
        expr: increase(millrace_stream_dropped_total[15m]) > 0 and on (job, instance) millrace_primary == 1
        labels: {severity: warning}
        annotations:
          summary: "Stream {{ $labels.stream }} drops messages that a group still needs, or that no group has read."

  - name: millrace-nodes
    rules:
      - alert: MillraceDown
        expr: up == 0 and on (job, instance) last_over_time(millrace_ready[1d])
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: MillraceNotReady
        expr: millrace_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no primary."
      - alert: MillraceDiskFull
        expr: millrace_disk_full == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes, because its disk is full."
      - alert: MillraceDiskUnreadable
        expr: increase(millrace_disk_read_failures_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read messages from its disk."
      - alert: MillraceFilesRemoved
        expr: increase(millrace_disk_files_rewritten_total[1h]) > 0 or millrace_disk_files_lost > 0
        labels: {severity: critical}
        annotations:
          summary: "Another program removes or changes the data files of {{ $labels.instance }}."
      - alert: MillraceDataSetAside
        expr: millrace_replication_set_aside_files > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has set aside writes that its primary lacked."
      - alert: MillraceSnapshotFailed
        expr: millrace_snapshot_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot take a snapshot, so its log grows."
      - alert: MillraceSlowSyncs
        expr: histogram_quantile(0.99, rate(millrace_sync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Syncs on {{ $labels.instance }} take over 100 ms, and replies wait for them."
      - alert: MillraceMemoryNearLimit
        expr: millrace_memory_used_bytes / (millrace_memory_limit_bytes > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near maxmemory, where publishing is refused."
      - alert: MillraceClientsNearLimit
        expr: millrace_clients / millrace_clients_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near maxclients."
      - alert: MillraceNodeUnreachable
        expr: millrace_replication_reachable == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.node }}."
      - alert: MillraceReplicationLag
        expr: millrace_replication_lag_records > 10000 and on (job, instance) millrace_primary == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} is {{ $value }} records behind the primary."
      - alert: MillraceBridgeDown
        expr: millrace_bridge_up == 0 and on (job, instance) millrace_bridge_active == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The route {{ $labels.route }} is down."
      - alert: MillraceBridgeDropping
        expr: increase(millrace_bridge_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The route {{ $labels.route }} loses messages."
