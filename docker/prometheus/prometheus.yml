global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: slicewise
    static_configs:
      - targets: ["scheduler-a:9464", "scheduler-b:9464"]
  - job_name: slicewise-control
    static_configs:
      - targets: ["controller:9465"]
