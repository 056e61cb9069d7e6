groups:
  - name: slicewise
    rules:
      - alert: SlicewiseUnavailable
        expr: (sum(slicewise_ready) or vector(0)) == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: No replica takes requests.
          action: Read the replicas' logs. Controllers get no decisions until one is ready.
      - alert: SlicewiseReplicaDown
        expr: up{job="slicewise"} == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: A replica does not answer.
          action: Check whether it was killed for memory, and restart it.
      - alert: SlicewiseInternalErrors
        expr: sum(rate(slicewise_requests_total{code="INTERNAL"}[5m])) > 0
        labels:
          severity: critical
        annotations:
          summary: Requests fail inside the server.
          action: Find "request failed" in the logs, and report it as a bug.
      - alert: SlicewiseOverloaded
        expr: sum(rate(slicewise_requests_total{code="RESOURCE_EXHAUSTED"}[5m])) > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: Requests are refused for lack of room.
          action: Add replicas, or raise --max-calls or --max-heavy-solves.
      - alert: SlicewiseInvalidRequests
        expr: sum(rate(slicewise_requests_total{code="INVALID_ARGUMENT"}[5m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A controller sends requests that cannot be decided.
          action: The error that the controller gets names the field. Its cells have no schedule.
      - alert: SlicewiseBudgetOverruns
        expr: sum(rate(slicewise_budget_overruns_total[5m])) / sum(rate(slicewise_solve_seconds_count[5m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Over 1% of solves outlast their budget.
          action: Give the replicas more CPU, or raise latency_budget_s for the largest cells.
      - alert: SlicewiseWideGaps
        expr: 1 - sum(rate(slicewise_optimality_gap_ratio_bucket{le="0.01"}[5m])) / sum(rate(slicewise_optimality_gap_ratio_count[5m])) > 0.05
        for: 10m
        labels:
          severity: info
        annotations:
          summary: Over 5% of exact admissions are not proven within 1% of optimal.
          action: Raise latency_budget_s. The guarantees hold either way.
      - alert: SlicewiseInvalidUes
        expr: sum by (slice) (rate(slicewise_ues_total{outcome="invalid"}[5m])) / sum by (slice) (rate(slicewise_ues_total[5m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Over 1% of a slice's UEs have bad values.
          action: Read invalid_ues in a response, and mend the measurement that it names.
