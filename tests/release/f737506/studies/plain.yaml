network: ieee57
zero_injection: auto
critical: participation >= 50% of max
rules:
  - observe all
scenarios:
  losses: {rules: [observe critical after any pmu loss]}
  outages: {rules: [observe critical after any line outage except islanded]}
  together: {zero_injection: {rule: simultaneous}}
  redundant: {objective: minimize pmus then maximize redundancy}
expect: [pmus == 11, status is optimal]
