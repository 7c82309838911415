network: ieee30
zero_injection: auto
objective: maximize observed
weight: 1 + load / 10
rules: [limit pmus to 3]
sweep:
  limit.cost: [1, 2]
