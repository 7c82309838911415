# Cheap PMUs have few current channels, and meters already in place can make up for some.
name: IEEE 39 with two-channel PMUs
network: ieee39
zero_injection: auto
rules:
  - observe all
  - limit channels to 2
expect:
  - pmus == 10

scenarios:
  with meters:
    rules:
      - measured flow on [2-30, 10-32, 22-35]
      - measured injection at [29]
    expect: [pmus <= 10]
