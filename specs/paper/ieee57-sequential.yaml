# Adewole and Tzoneva's six formulations on the IEEE 57-bus system. The base scenario is the
# basic one. Each expects the paper's count, and our verdict on the placement that it prints.
name: paper, 57 buses, sequential
network: ieee57
zero_injection: {buses: none, rule: sequential}
critical: participation >= 50% of max
sets:
  table_2: [4, 7, 11, 21, 22, 24, 26, 34, 36, 37, 39, 40, 45, 46, 48]
rules:
  - observe all
expect:
  - pmus == 17
  - placement [1, 4, 6, 13, 19, 22, 25, 27, 29, 32, 36, 39, 41, 45, 47, 51, 54] is valid
  - critical == [25, 30, 31, 32, 33]

scenarios:
  OPPZB:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
    expect:
      - pmus == 11
      - placement [1, 6, 10, 15, 20, 25, 29, 32, 41, 49, 54] is invalid
  OPPCB:
    rules:
      - cover critical by exactly 1 pmu
    expect:
      - pmus == 17
      - placement [1, 6, 15, 17, 19, 22, 25, 27, 32, 36, 38, 41, 46, 51, 52, 55, 57] is valid
  OPPZCB:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
      - cover critical by exactly 1 pmu
    expect:
      - pmus == 11
      - placement [1, 6, 10, 13, 19, 25, 29, 32, 41, 49, 54] is invalid
  OPPCB outage:
    rules:
      - cover critical by exactly 2 pmus
    expect:
      - pmus == 19
      - placement [1, 2, 6, 13, 19, 22, 25, 27, 30, 32, 33, 36, 39, 41, 44, 47, 51, 52, 55] is valid
  OPPZCB outage:
    zero_injection: {buses: table_2}
    rules:
      - forbid pmu at zib
      - cover critical by exactly 2 pmus
    expect:
      - pmus == 13
      - placement [1, 6, 10, 15, 20, 25, 29, 30, 32, 33, 41, 49, 54] is invalid
