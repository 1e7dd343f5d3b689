# Tests of alerts.yml. In each, all is well for 20 minutes, and then comes the failure that must fire the alert.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: VidalServiceDown
    interval: 1m
    input_series:
      - { series: 'up{job="vidal",instance="a"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalServiceDown, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalServiceDown, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalServiceDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", job: "vidal", instance: "a" }
            exp_annotations:
              summary: "a does not answer its scrape."
              runbook: docs/runbook.md#vidalservicedown

  - name: VidalNotScraped
    interval: 1m
    input_series:
      - { series: 'up{job="vidal",instance="a"}', values: 1+0x20 stale }
    alert_rule_test:
      - { alertname: VidalNotScraped, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalNotScraped, eval_time: 25m, exp_alerts: [] }
      - alertname: VidalNotScraped
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", job: "vidal" }
            exp_annotations:
              summary: "Prometheus scrapes no VIDaL service."
              runbook: docs/runbook.md#vidalnotscraped

  - name: VidalNotReady
    interval: 1m
    input_series:
      - { series: 'vidal_ready{instance="a"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalNotReady, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalNotReady, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalNotReady
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a" }
            exp_annotations:
              summary: "a runs, but cannot do its job."
              runbook: docs/runbook.md#vidalnotready

  - name: VidalRestarting
    interval: 1m
    input_series:
      - { series: 'vidal_start_time_seconds{instance="a"}', values: 1+0x20 1+60x20 }
    alert_rule_test:
      - { alertname: VidalRestarting, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalRestarting
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a" }
            exp_annotations:
              summary: "a keeps restarting."
              runbook: docs/runbook.md#vidalrestarting

  - name: VidalLinkDown
    interval: 1m
    input_series:
      - { series: 'vidal_link_up{instance="a",link="node",peer="b"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalLinkDown, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalLinkDown, eval_time: 22m, exp_alerts: [] }
      - alertname: VidalLinkDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", link: "node", peer: "b" }
            exp_annotations:
              summary: "a has no working link to the node at b."
              runbook: docs/runbook.md#vidallinkdown

  - name: VidalLagemodulCutOff
    interval: 1m
    input_series:
      - { series: 'vidal_link_up{instance="a",link="node",peer="b"}', values: 1+0x20 0+0x20 }
      - { series: 'vidal_link_up{instance="a",link="node",peer="c"}', values: 0+0x20 0+0x20 }
      - { series: 'vidal_service_info{instance="a",kind="lagemodul"}', values: 1+0x20 1+0x20 }
      - { series: 'vidal_link_up{instance="n",link="node",peer="c"}', values: 0+0x20 0+0x20 }
      - { series: 'vidal_service_info{instance="n",kind="node"}', values: 1+0x20 1+0x20 }
    alert_rule_test:
      - { alertname: VidalLagemodulCutOff, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalLagemodulCutOff, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalLagemodulCutOff
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a" }
            exp_annotations:
              summary: "a reaches no node."
              runbook: docs/runbook.md#vidallagemodulcutoff

  - name: VidalNarrowRoute
    interval: 1m
    input_series:
      - { series: 'vidal_link_narrow{instance="a",link="node",peer="b"}', values: 0+0x20 1+0x20 }
    alert_rule_test:
      - { alertname: VidalNarrowRoute, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalNarrowRoute, eval_time: 25m, exp_alerts: [] }
      - alertname: VidalNarrowRoute
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", link: "node", peer: "b" }
            exp_annotations:
              summary: "a reaches b by a narrow route only."
              runbook: docs/runbook.md#vidalnarrowroute

  - name: VidalFederationDown
    interval: 1m
    input_series:
      - { series: 'vidal_federation_up{instance="a",peer="b"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalFederationDown, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalFederationDown, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalFederationDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a", peer: "b" }
            exp_annotations:
              summary: "No message crosses between the brokers of a and b."
              runbook: docs/runbook.md#vidalfederationdown

  - name: VidalLagemodulAway
    interval: 1m
    input_series:
      - { series: 'vidal_lagemodul_online{lagemodul="1.2.3.1",name="Mettmann",instance="a"}', values: 1+0x20 0+0x20 }
      - { series: 'vidal_lagemodul_online{lagemodul="1.2.3.1",name="Mettmann",instance="b"}', values: 0+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalLagemodulAway, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalLagemodulAway, eval_time: 22m, exp_alerts: [] }
      - alertname: VidalLagemodulAway
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", lagemodul: "1.2.3.1", name: "Mettmann" }
            exp_annotations:
              summary: "Mettmann (1.2.3.1) is connected to no node."
              runbook: docs/runbook.md#vidallagemodulaway

  - name: VidalLagemodulLacksNode
    interval: 1m
    input_series:
      - { series: 'vidal_lagemodul_connected{lagemodul="1.2.3.1",name="Mettmann",instance="a"}', values: 1+0x20 0+0x20 }
      - { series: 'vidal_lagemodul_online{lagemodul="1.2.3.1",name="Mettmann",instance="a"}', values: 1+0x20 1+0x20 }
    alert_rule_test:
      - { alertname: VidalLagemodulLacksNode, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalLagemodulLacksNode, eval_time: 30m, exp_alerts: [] }
      - alertname: VidalLagemodulLacksNode
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", lagemodul: "1.2.3.1", name: "Mettmann", instance: "a" }
            exp_annotations:
              summary: "Mettmann is not connected to a."
              runbook: docs/runbook.md#vidallagemodullacksnode

  - name: VidalLagemodulTwin
    interval: 1m
    input_series:
      - { series: 'vidal_lagemodul_twin{lagemodul="1.2.3.1",name="Mettmann",instance="a"}', values: 0+0x20 1+0x20 }
      - { series: 'vidal_twin_running{instance="old"}', values: 0+0x20 1+0x20 }
      - { series: 'vidal_standing_back{instance="new"}', values: 0+0x20 1+0x20 }
    alert_rule_test:
      - { alertname: VidalLagemodulTwin, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalLagemodulTwin
        eval_time: 23m
        exp_alerts:
          - exp_labels: { severity: "critical", lagemodul: "1.2.3.1", name: "Mettmann", instance: "a" }
            exp_annotations:
              summary: "a has met two Lagemodule with one certificate."
              runbook: docs/runbook.md#vidallagemodultwin
          - exp_labels: { severity: "critical", instance: "old" }
            exp_annotations:
              summary: "old has met two Lagemodule with one certificate."
              runbook: docs/runbook.md#vidallagemodultwin
          - exp_labels: { severity: "critical", instance: "new" }
            exp_annotations:
              summary: "new has met two Lagemodule with one certificate."
              runbook: docs/runbook.md#vidallagemodultwin

  - name: VidalRecordsHeld
    interval: 1m
    input_series:
      - {
          series: 'vidal_lagemodul_held_records{lagemodul="1.2.3.1",name="Mettmann",instance="a"}',
          values: 0+0x20 5+0x20,
        }
    alert_rule_test:
      - { alertname: VidalRecordsHeld, eval_time: 30m, exp_alerts: [] }
      - alertname: VidalRecordsHeld
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", lagemodul: "1.2.3.1", name: "Mettmann", instance: "a" }
            exp_annotations:
              summary: "Mettmann changes more records than a lets in."
              runbook: docs/runbook.md#vidalrecordsheld

  - name: VidalQueueStuck
    interval: 1m
    input_series:
      - {
          series: 'vidal_queue_backlog_seconds{lagemodul="1.2.3.1",name="Mettmann",instance="a"}',
          values: 300+0x20 301+0x20,
        }
      - { series: 'vidal_lagemodul_connected{lagemodul="1.2.3.1",name="Mettmann",instance="a"}', values: 1+0x20 1+0x20 }
    alert_rule_test:
      - { alertname: VidalQueueStuck, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalQueueStuck, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalQueueStuck
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", lagemodul: "1.2.3.1", name: "Mettmann", instance: "a" }
            exp_annotations:
              summary: "Mettmann does not empty its queue at a."
              runbook: docs/runbook.md#vidalqueuestuck

  - name: VidalOutboxWaiting
    interval: 1m
    input_series:
      - { series: 'vidal_outbox_oldest_age_seconds{instance="a"}', values: 600+0x20 601+0x20 }
    alert_rule_test:
      - { alertname: VidalOutboxWaiting, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalOutboxWaiting, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalOutboxWaiting
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a" }
            exp_annotations:
              summary: "A message sent at a has waited more than ten minutes."
              runbook: docs/runbook.md#vidaloutboxwaiting

  - name: VidalInboxNotRead
    interval: 1m
    input_series:
      - { series: 'vidal_inbox_oldest_age_seconds{instance="a",participant="1.2"}', values: 300+0x20 301+0x20 }
    alert_rule_test:
      - { alertname: VidalInboxNotRead, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalInboxNotRead, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalInboxNotRead
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", participant: "1.2" }
            exp_annotations:
              summary: "1.2 does not fetch its messages from a."
              runbook: docs/runbook.md#vidalinboxnotread

  - name: VidalDeliveriesFailing
    interval: 1m
    input_series:
      - { series: 'vidal_deliveries_total{instance="a",outcome="expired"}', values: 4+0x20 4+1x20 }
      - { series: 'vidal_deliveries_total{instance="a",outcome="delivered"}', values: 0+1x20 20+1x20 }
    alert_rule_test:
      - { alertname: VidalDeliveriesFailing, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalDeliveriesFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", outcome: "expired" }
            exp_annotations:
              summary: "Messages sent at a have ended as expired."
              runbook: docs/runbook.md#vidaldeliveriesfailing

  - name: VidalArrivalsTurnedAway
    interval: 1m
    input_series:
      - { series: 'vidal_arrivals_total{instance="a",outcome="turned_away"}', values: 4+0x20 4+1x20 }
    alert_rule_test:
      - { alertname: VidalArrivalsTurnedAway, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalArrivalsTurnedAway
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", outcome: "turned_away" }
            exp_annotations:
              summary: "a has turned away messages."
              runbook: docs/runbook.md#vidalarrivalsturnedaway

  - name: VidalSlowTransit
    interval: 1m
    input_series:
      - { series: 'vidal_transit_seconds_bucket{instance="a",le="2.5"}', values: 0+10x20 200+0x20 }
      - { series: 'vidal_transit_seconds_bucket{instance="a",le="10"}', values: 0+10x20 200+10x20 }
      - { series: 'vidal_transit_seconds_bucket{instance="a",le="+Inf"}', values: 0+10x20 200+10x20 }
    alert_rule_test:
      - { alertname: VidalSlowTransit, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalSlowTransit, eval_time: 30m, exp_alerts: [] }
      - alertname: VidalSlowTransit
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a" }
            exp_annotations:
              summary: "Messages from a take more than 2.5 s to arrive."
              runbook: docs/runbook.md#vidalslowtransit

  - name: VidalClockOffset
    interval: 1m
    input_series:
      - { series: 'vidal_clock_offset_seconds{instance="a",link="node",peer="b"}', values: -30+0x20 -31+0x20 }
    alert_rule_test:
      - { alertname: VidalClockOffset, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalClockOffset, eval_time: 25m, exp_alerts: [] }
      - alertname: VidalClockOffset
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", link: "node", peer: "b" }
            exp_annotations:
              summary: "The clocks of a and b differ by more than 30 s."
              runbook: docs/runbook.md#vidalclockoffset

  - name: VidalCertificateExpiring
    interval: 1m
    input_series:
      - { series: 'vidal_certificate_expiring{instance="a",certificate="own"}', values: 0+0x20 1+0x20 }
    alert_rule_test:
      - { alertname: VidalCertificateExpiring, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalCertificateExpiring
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", certificate: "own" }
            exp_annotations:
              summary: "The own certificate of a ends within 30 days."
              runbook: docs/runbook.md#vidalcertificateexpiring

  - name: VidalCertificateEnding
    interval: 1m
    input_series:
      - {
          series: 'vidal_certificate_expiry_timestamp_seconds{instance="a",certificate="own"}',
          values: 700000+0x20 600000+0x20,
        }
    alert_rule_test:
      - { alertname: VidalCertificateEnding, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalCertificateEnding
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a", certificate: "own" }
            exp_annotations:
              summary: "The own certificate of a ends within a week."
              runbook: docs/runbook.md#vidalcertificateending

  - name: VidalLagemodulCertificateExpiring
    interval: 1m
    input_series:
      - {
          series: 'vidal_lagemodul_certificate_expiring{lagemodul="1.2.3.1",name="Mettmann",instance="a"}',
          values: 0+0x20 1+0x20,
        }
    alert_rule_test:
      - { alertname: VidalLagemodulCertificateExpiring, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalLagemodulCertificateExpiring
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", lagemodul: "1.2.3.1", name: "Mettmann" }
            exp_annotations:
              summary: "The certificate of Mettmann ends within 30 days."
              runbook: docs/runbook.md#vidallagemodulcertificateexpiring

  - name: VidalDiskFilling
    interval: 1m
    input_series:
      - { series: 'vidal_storage_free_bytes{instance="a"}', values: 11000000000+0x20 9000000000+0x20 }
      - { series: 'vidal_storage_size_bytes{instance="a"}', values: 100000000000+0x20 100000000000+0x20 }
    alert_rule_test:
      - { alertname: VidalDiskFilling, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalDiskFilling, eval_time: 25m, exp_alerts: [] }
      - alertname: VidalDiskFilling
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a" }
            exp_annotations:
              summary: "The disk of a is nearly full."
              runbook: docs/runbook.md#vidaldiskfilling

  - name: VidalStorageFailing
    interval: 1m
    input_series:
      - { series: 'vidal_storage_writable{instance="a"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalStorageFailing, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalStorageFailing, eval_time: 21m, exp_alerts: [] }
      - alertname: VidalStorageFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a" }
            exp_annotations:
              summary: "a cannot write to its disk."
              runbook: docs/runbook.md#vidalstoragefailing

  - name: VidalManagementDamaged
    interval: 1m
    input_series:
      - { series: 'vidal_management_intact{instance="a"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalManagementDamaged, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalManagementDamaged
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a" }
            exp_annotations:
              summary: "a runs with a damaged audit log, accounts or settings."
              runbook: docs/runbook.md#vidalmanagementdamaged

  - name: VidalArchiveDamaged
    interval: 1m
    input_series:
      - { series: 'vidal_archive_intact{instance="a"}', values: 1+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalArchiveDamaged, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalArchiveDamaged
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical", instance: "a" }
            exp_annotations:
              summary: "The archive of a has failed its verification."
              runbook: docs/runbook.md#vidalarchivedamaged

  - name: VidalArchiveIncomplete
    interval: 1m
    input_series:
      - { series: 'vidal_archive_incomplete_lagen{instance="a"}', values: 0+0x10 1+0x5 0+0x3 2+0x20 }
      - { series: 'vidal_archive_leading{instance="a"}', values: 1+0x41 }
      - { series: 'vidal_archive_incomplete_lagen{instance="b"}', values: 2+0x41 }
      - { series: 'vidal_archive_leading{instance="b"}', values: 0+0x41 }
    alert_rule_test:
      - { alertname: VidalArchiveIncomplete, eval_time: 16m, exp_alerts: [] }
      - { alertname: VidalArchiveIncomplete, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalArchiveIncomplete
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a" }
            exp_annotations:
              summary: "The archive of a lacks reports of 2 Lagen."
              runbook: docs/runbook.md#vidalarchiveincomplete

  - name: VidalArchiveNotVerified
    interval: 1m
    input_series:
      - { series: 'vidal_start_time_seconds{instance="a"}', values: -100000+0x20 -200000+0x20 }
      - { series: 'vidal_archive_entries{instance="a"}', values: 5+0x20 5+0x20 }
      - { series: 'vidal_archive_verification_interval_seconds{instance="a"}', values: 86400+0x20 86400+0x20 }
      - { series: 'vidal_archive_verification_timestamp_seconds{instance="a"}', values: 0+0x20 stale }
    alert_rule_test:
      - { alertname: VidalArchiveNotVerified, eval_time: 20m, exp_alerts: [] }
      - alertname: VidalArchiveNotVerified
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a" }
            exp_annotations:
              summary: "The verification of the archive of a is overdue."
              runbook: docs/runbook.md#vidalarchivenotverified

  - name: VidalNoLeadingArchive
    interval: 1m
    input_series:
      - { series: 'vidal_archive_leading{instance="a"}', values: 1+0x20 stale }
      - { series: 'vidal_archive_leading{instance="b"}', values: 0+0x20 0+0x20 }
    alert_rule_test:
      - { alertname: VidalNoLeadingArchive, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalNoLeadingArchive, eval_time: 22m, exp_alerts: [] }
      - alertname: VidalNoLeadingArchive
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations:
              summary: "0 LDDs lead, where exactly one must."
              runbook: docs/runbook.md#vidalnoleadingarchive

  - name: VidalStatisticsStale
    interval: 1m
    input_series:
      - { series: 'vidal_statistics_stale_rows{instance="a",sender="1.2"}', values: 3+0x20 4+0x20 }
      - { series: 'vidal_statistics_rows{instance="a",sender="1.2"}', values: 4+0x20 4+0x20 }
    alert_rule_test:
      - { alertname: VidalStatisticsStale, eval_time: 20m, exp_alerts: [] }
      - { alertname: VidalStatisticsStale, eval_time: 25m, exp_alerts: [] }
      - alertname: VidalStatisticsStale
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: "warning", instance: "a", sender: "1.2" }
            exp_annotations:
              summary: "1.2 has stopped sending its mission statistics."
              runbook: docs/runbook.md#vidalstatisticsstale
