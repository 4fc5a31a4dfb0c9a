global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # Each replica is scraped directly: through the proxy, their counters would be mixed up.
  - job_name: multispan
    dns_sd_configs:
      - names: [multispan]
        type: A
        port: 8000
