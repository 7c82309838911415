network: ieee30
zero_injection: auto
critical: participation >= 50% of max
modal: {loading: 0.1, dispatch: generators, outages: "[27-29, 6-8]"}
objective: minimize cost
cost: {substation: 10, pmu: 2, current: 1}
stages: [cost 30, cost 30, rest]
rules:
  - observe all
