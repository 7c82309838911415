# Adewole and Tzoneva's six formulations on the IEEE 30-bus system. The base scenario is the
# basic one. Each expects the paper's count, and our verdict on the placement that it prints.
name: paper, 30 buses, sequential
network: ieee30
zero_injection: {buses: none, rule: sequential}
critical: participation >= 50% of max
sets:
  table_2: [6, 9, 11, 25, 28]  # the paper's list; the IEEE data gives 6, 9, 22, 25, 27, 28
rules:
  - observe all
expect:
  - pmus == 10
  - placement [4, 7, 9, 10, 12, 18, 24, 25, 27, 28] is invalid
  - critical == [26, 29, 30]

scenarios:
  OPPZB:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
    expect:
      - pmus == 7
      - placement [1, 5, 10, 12, 19, 23, 27] is valid
  OPPCB:
    rules:
      - cover critical by exactly 1 pmu
    expect:
      - pmus == 10
      - placement [2, 4, 6, 10, 11, 12, 15, 18, 25, 27] is valid
  OPPZCB:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
      - cover critical by exactly 1 pmu
    expect:
      - pmus == 8
      - placement [1, 2, 12, 16, 19, 21, 26, 27] is invalid
  OPPCB outage:
    rules:
      - cover critical by exactly 2 pmus
    expect:
      - pmus == 12
      - placement [2, 4, 6, 10, 11, 12, 15, 20, 25, 26, 27, 29] is valid
  OPPZCB outage:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
      - cover critical by exactly 2 pmus
    expect:
      - status is infeasible  # the paper's "N/A": bus 26 has only the ZIB 25 beside it
