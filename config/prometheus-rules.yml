# Alert rules for config/prometheus.yml. docs/monitoring.md says how to use them.

groups:
  - name: epdt-service
    rules:
      - alert: NodeDown
        expr: up{job="epdt"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} does not answer"
      - alert: TrunkDown
        expr: epdt_trunk_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} has lost its trunk to {{ $labels.peer }}"
      - alert: RegistrationsHalved
        expr: epdt_registrations < (epdt_registrations offset 10m > 20) / 2
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} has lost half its users in ten minutes"
      - alert: WorkShed
        expr: rate(epdt_shed_total[1m]) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} is overloaded, and turns away {{ $labels.what }}"
      - alert: SiteQueueing
        expr: epdt_site_queued > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Calls wait for a channel at {{ $labels.site }}"
      - alert: UsersInNoRange
        expr: epdt_unplaced_users > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} users are in no Center's range; see /api/centers"
      - alert: AlarmsOpen
        expr: epdt_alarms > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Alarms have been open for ten minutes; see /api/alarms"

  - name: epdt-clause-8.2
    rules:
      - alert: CallSetupSlow
        expr: |
          rate(epdt_call_setup_seconds_bucket{le="0.7"}[5m])
            / ignoring (le) rate(epdt_call_setup_seconds_count[5m]) < 0.99
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of set-ups at {{ $labels.node }} take more than 700 ms"
      - alert: FloorRequestSlow
        expr: |
          rate(epdt_floor_request_seconds_bucket{le="0.65"}[5m])
            / ignoring (le) rate(epdt_floor_request_seconds_count[5m]) < 0.99
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of floor requests at {{ $labels.node }} take more than 650 ms"
      - alert: VoiceSlow
        expr: |
          rate(epdt_voice_transfer_seconds_bucket{le="0.5"}[5m])
            / ignoring (le) rate(epdt_voice_transfer_seconds_count[5m]) < 0.99
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of voice packets at {{ $labels.node }} take more than 500 ms"

  - name: epdt-nodes
    rules:
      - alert: NodeRestarting
        expr: changes(process_start_time_seconds{job="epdt"}[15m]) > 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} keeps restarting"
      - alert: CoreNearlyFull
        expr: rate(process_cpu_seconds_total{job="epdt"}[5m]) > 0.8
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} uses over 80% of its one core"
      - alert: LoopLate
        expr: avg_over_time(epdt_loop_late_seconds[5m]) > 0.04
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Timers at {{ $labels.node }} fire over 40 ms late"
      - alert: InternalErrors
        expr: increase(epdt_errors_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} has logged an internal error"
      - alert: RecordsLost
        expr: increase(epdt_dropped_total{reason="unwritten_record"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "The queue of records at {{ $labels.node }} is full; see to the database"
      - alert: RecordingLost
        expr: increase(epdt_unrecorded_packets_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} is losing recorded voice; see to its disk"

  - name: epdt-cluster
    rules:
      - alert: NotOneActiveNode
        expr: sum by (pair) (epdt_cluster_active) != 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pair }} has {{ $value }} active nodes"
      - alert: PartnerAway
        expr: epdt_cluster_partner_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.pair }} cannot hear its partner"
      - alert: NatsAway
        expr: epdt_cluster_nats_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.pair }} cannot reach NATS"
      - alert: DatabaseAway
        expr: epdt_cluster_database_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.pair }} cannot reach the database"
      - alert: TookOver
        expr: increase(epdt_cluster_takeovers_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has taken over {{ $labels.pair }}"
