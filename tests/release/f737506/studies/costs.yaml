network: ieee30
zero_injection: auto
objective: minimize cost
cost: {pmu: 1 + 0.1 * degree, substation: 10}
stages: [2, rest]
rules: [observe all]
