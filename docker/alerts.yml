groups:
  - name: multispan
    rules:
      - alert: MultispanReplicaMissing
        expr: (sum(up{job="multispan"}) or vector(0)) < 2
        for: 2m
        labels: {severity: warning}
        annotations: {summary: Fewer than two replicas answer.}
      - alert: MultispanStoreDown
        expr: min(multispan_store_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The session store takes no writes.}
      - alert: MultispanFailingRequests
        expr: >
          sum(rate(multispan_errors_total{status=~"5..|429", route!="/readyz"}[5m]))
          / sum(rate(multispan_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations: {summary: Over 1% of requests fail or are shed.}
      - alert: MultispanSlowRescoring
        expr: >
          histogram_quantile(0.99, sum by (le)
          (rate(multispan_request_seconds_bucket{route=~".*/rescore"}[5m]))) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: Over 1% of N-best lists take more than 100 ms.}
      - alert: MultispanManyUnknownWords
        expr: >
          sum(rate(multispan_unknown_words_total[15m]))
          / (sum(rate(multispan_words_scored_total[15m]))
          - (sum(rate(multispan_other_language_words_total[15m])) or vector(0))) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Over 10% of words are unknown. The model may not suit the traffic.}
