# Copy this folder to Prometheus's configuration folder, and list your services in targets.yml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert rules and the dashboard expect this job name.
  - job_name: vidal
    file_sd_configs:
      - files: [targets.yml]
    # For services with "metrics.tls":
    # scheme: https
    # tls_config: { ca_file: ca.crt, cert_file: prometheus.crt, key_file: prometheus.key }
