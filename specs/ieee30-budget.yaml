# The coverage curve: how much load each further PMU brings into view.
name: IEEE 30 on a budget
network: ieee30
zero_injection: auto
objective: maximize observed
weight: 1 + load
expect:
  - observed == 30
sweep:
  limit.pmus: [1, 2, 3, 4, 5, 6, 7]
