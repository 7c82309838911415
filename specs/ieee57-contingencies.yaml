# What it takes to stay observable through a failure.
name: IEEE 57 contingencies
network: ieee57
zero_injection: auto
rules:
  - observe all
expect:
  - pmus == 11

scenarios:
  pmu loss:
    rules: [observe all after any pmu loss]
    expect: [pmus == 23]
  line outage:
    rules: [observe all after any line outage]
    expect: [pmus == 20]
  either:
    rules: [observe all after any pmu loss or line outage except islanded]
    expect: [pmus >= 23]
