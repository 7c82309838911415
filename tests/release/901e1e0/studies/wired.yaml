name: wired
network: ieee57
zero_injection: firm
objective: minimize cost
cost: {substation: 12, pmu: 2, current: 0.5}
rules:
  - existing pmus from "fleet.csv"
  - observe all
  - monitor [4-18:2] at both ends
scenarios:
  limited:
    rules: [limit currents to 3]
