global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yaml]

# Give each power system a job of its own, whose name begins with agc.
scrape_configs:
  - job_name: agc
    file_sd_configs:
      - files: [targets.yaml]
