# The same scenarios and counts, under the paper's own matrix for zero-injection buses.
name: paper, 57 buses, merged
extends: ieee57-sequential.yaml
zero_injection: {rule: merged}
expect:
  - pmus == 17
  - placement [1, 4, 6, 13, 19, 22, 25, 27, 29, 32, 36, 39, 41, 45, 47, 51, 54] is valid

# On this system the matrix reaches the paper's counts, but none of its optima observes the grid.
scenarios:
  OPPZB:
    expect:
      - pmus == 11
      - placement [1, 6, 10, 15, 20, 25, 29, 32, 41, 49, 54] is invalid
      - status is unobservable
  OPPZCB:
    expect:
      - pmus == 11
      - placement [1, 6, 10, 13, 19, 25, 29, 32, 41, 49, 54] is invalid
      - status is unobservable
  OPPZCB outage:
    expect:
      - pmus == 13
      - placement [1, 6, 10, 15, 20, 25, 29, 30, 32, 33, 41, 49, 54] is invalid
      - status is unobservable
