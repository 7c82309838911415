# Adewole and Tzoneva's six formulations on the IEEE 14-bus system. The base scenario is the
# basic one. Each expects the paper's count, and our verdict on the placement that it prints.
name: paper, 14 buses, sequential
network: ieee14
zero_injection: {buses: none, rule: sequential}
critical: participation >= 50% of max
sets:
  table_2: [7]
rules:
  - observe all
expect:
  - pmus == 4
  - placement [2, 6, 7, 9] is valid
  - critical == [9, 10, 14]

scenarios:
  OPPZB:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
    expect:
      - pmus == 3
      - placement [2, 6, 9] is valid
  OPPCB:
    rules:
      - cover critical by exactly 1 pmu
    expect:
      - pmus == 4
      - placement [2, 6, 8, 9] is valid
  OPPZCB:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
      - cover critical by exactly 1 pmu
    expect:
      - pmus == 3
      - placement [2, 10, 13] is invalid
  OPPCB outage:
    rules:
      - cover critical by exactly 2 pmus
    expect:
      - pmus == 5
      - placement [2, 7, 9, 11, 13] is valid
  OPPZCB outage:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
      - cover critical by exactly 2 pmus
    expect:
      - pmus == 4
      - placement [2, 9, 10, 13] is valid
