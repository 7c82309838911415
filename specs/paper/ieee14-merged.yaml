# The same scenarios and counts, under the paper's own matrix for zero-injection buses.
name: paper, 14 buses, merged
extends: ieee14-sequential.yaml
zero_injection: {rule: merged}
expect:
  - pmus == 4
  - placement [2, 6, 7, 9] is valid
