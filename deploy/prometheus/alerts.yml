# docs/runbook.md says what to do about each alert. Test changes with: promtool test rules alerts.test.yml
groups:
  - name: vidal
    rules:
      - alert: VidalServiceDown
        expr: up{job="vidal"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer its scrape."
          runbook: docs/runbook.md#vidalservicedown

      - alert: VidalNotScraped
        expr: absent(up{job="vidal"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus scrapes no VIDaL service."
          runbook: docs/runbook.md#vidalnotscraped

      - alert: VidalNotReady
        expr: vidal_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} runs, but cannot do its job."
          runbook: docs/runbook.md#vidalnotready

      - alert: VidalRestarting
        expr: changes(vidal_start_time_seconds[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."
          runbook: docs/runbook.md#vidalrestarting

      - alert: VidalLinkDown
        expr: vidal_link_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has no working link to the {{ $labels.link }} at {{ $labels.peer }}."
          runbook: docs/runbook.md#vidallinkdown

      - alert: VidalLagemodulCutOff
        expr: max by (instance) (vidal_link_up{link="node"}) == 0 and on (instance) vidal_service_info{kind="lagemodul"}
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} reaches no node."
          runbook: docs/runbook.md#vidallagemodulcutoff

      - alert: VidalNarrowRoute
        expr: vidal_link_narrow == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} reaches {{ $labels.peer }} by a narrow route only."
          runbook: docs/runbook.md#vidalnarrowroute

      - alert: VidalFederationDown
        expr: vidal_federation_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No message crosses between the brokers of {{ $labels.instance }} and {{ $labels.peer }}."
          runbook: docs/runbook.md#vidalfederationdown

      - alert: VidalLagemodulAway
        expr: max by (lagemodul, name) (vidal_lagemodul_online) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.name }} ({{ $labels.lagemodul }}) is connected to no node."
          runbook: docs/runbook.md#vidallagemodulaway

      - alert: VidalLagemodulLacksNode
        expr: vidal_lagemodul_connected == 0 and vidal_lagemodul_online == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} is not connected to {{ $labels.instance }}."
          runbook: docs/runbook.md#vidallagemodullacksnode

      - alert: VidalLagemodulTwin
        expr: vidal_lagemodul_twin == 1 or vidal_twin_running == 1 or vidal_standing_back == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has met two Lagemodule with one certificate."
          runbook: docs/runbook.md#vidallagemodultwin

      - alert: VidalRecordsHeld
        expr: vidal_lagemodul_held_records > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} changes more records than {{ $labels.instance }} lets in."
          runbook: docs/runbook.md#vidalrecordsheld

      - alert: VidalQueueStuck
        expr: vidal_queue_backlog_seconds > 300 and vidal_lagemodul_connected == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} does not empty its queue at {{ $labels.instance }}."
          runbook: docs/runbook.md#vidalqueuestuck

      - alert: VidalOutboxWaiting
        expr: vidal_outbox_oldest_age_seconds > 600
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A message sent at {{ $labels.instance }} has waited more than ten minutes."
          runbook: docs/runbook.md#vidaloutboxwaiting

      - alert: VidalInboxNotRead
        expr: vidal_inbox_oldest_age_seconds > 300
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.participant }} does not fetch its messages from {{ $labels.instance }}."
          runbook: docs/runbook.md#vidalinboxnotread

      - alert: VidalDeliveriesFailing
        expr: increase(vidal_deliveries_total{outcome!="delivered"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Messages sent at {{ $labels.instance }} have ended as {{ $labels.outcome }}."
          runbook: docs/runbook.md#vidaldeliveriesfailing

      - alert: VidalArrivalsTurnedAway
        expr: increase(vidal_arrivals_total{outcome="turned_away"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has turned away messages."
          runbook: docs/runbook.md#vidalarrivalsturnedaway

      - alert: VidalSlowTransit
        expr: histogram_quantile(0.95, sum by (instance, le) (rate(vidal_transit_seconds_bucket[5m]))) > 2.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Messages from {{ $labels.instance }} take more than 2.5 s to arrive."
          runbook: docs/runbook.md#vidalslowtransit

      - alert: VidalClockOffset
        expr: abs(vidal_clock_offset_seconds) > 30
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clocks of {{ $labels.instance }} and {{ $labels.peer }} differ by more than 30 s."
          runbook: docs/runbook.md#vidalclockoffset

      - alert: VidalCertificateExpiring
        expr: vidal_certificate_expiring == 1
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.certificate }} certificate of {{ $labels.instance }} ends within 30 days."
          runbook: docs/runbook.md#vidalcertificateexpiring

      - alert: VidalCertificateEnding
        expr: vidal_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.certificate }} certificate of {{ $labels.instance }} ends within a week."
          runbook: docs/runbook.md#vidalcertificateending

      - alert: VidalLagemodulCertificateExpiring
        expr: max by (lagemodul, name) (vidal_lagemodul_certificate_expiring) == 1
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.name }} ends within 30 days."
          runbook: docs/runbook.md#vidallagemodulcertificateexpiring

      - alert: VidalDiskFilling
        expr: vidal_storage_free_bytes / vidal_storage_size_bytes < 0.1 or vidal_storage_free_bytes < 512 * 1024 * 1024
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The disk of {{ $labels.instance }} is nearly full."
          runbook: docs/runbook.md#vidaldiskfilling

      - alert: VidalStorageFailing
        expr: vidal_storage_writable == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk."
          runbook: docs/runbook.md#vidalstoragefailing

      - alert: VidalManagementDamaged
        expr: vidal_management_intact == 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} runs with a damaged audit log, accounts or settings."
          runbook: docs/runbook.md#vidalmanagementdamaged

      - alert: VidalArchiveDamaged
        expr: vidal_archive_intact == 0
        labels: { severity: critical }
        annotations:
          summary: "The archive of {{ $labels.instance }} has failed its verification."
          runbook: docs/runbook.md#vidalarchivedamaged

      - alert: VidalArchiveIncomplete
        expr: vidal_archive_incomplete_lagen > 0 and vidal_archive_leading == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The archive of {{ $labels.instance }} lacks reports of {{ $value }} Lagen."
          runbook: docs/runbook.md#vidalarchiveincomplete

      - alert: VidalArchiveNotVerified
        expr: >-
          time() - (vidal_archive_verification_timestamp_seconds or (vidal_start_time_seconds and vidal_archive_entries))
          > vidal_archive_verification_interval_seconds + 6 * 3600
        labels: { severity: warning }
        annotations:
          summary: "The verification of the archive of {{ $labels.instance }} is overdue."
          runbook: docs/runbook.md#vidalarchivenotverified

      - alert: VidalNoLeadingArchive
        expr: sum(vidal_archive_leading) != 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} LDDs lead, where exactly one must."
          runbook: docs/runbook.md#vidalnoleadingarchive

      - alert: VidalStatisticsStale
        expr: vidal_statistics_stale_rows == vidal_statistics_rows
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.sender }} has stopped sending its mission statistics."
          runbook: docs/runbook.md#vidalstatisticsstale
