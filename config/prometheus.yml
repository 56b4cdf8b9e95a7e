# prometheus --config.file config/prometheus.yml
#
# These are a lab's usual ports. The rules and the dashboard expect the job to be `epdt`.

global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - prometheus-rules.yml

scrape_configs:
  - job_name: epdt
    static_configs:
      - { targets: ["127.0.0.1:8080"], labels: { node: switch } }
      - { targets: ["127.0.0.1:8081"], labels: { node: center } }
      - { targets: ["127.0.0.1:8082"], labels: { node: site } }
  # For an active and a standby, scrape the service address above, and each machine here.
  # - job_name: epdt-cluster
  #   static_configs:
  #     - targets: ["192.0.2.11:5079", "192.0.2.12:5079"]
