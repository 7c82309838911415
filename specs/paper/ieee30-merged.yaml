# The same scenarios and counts, under the paper's own matrix for zero-injection buses.
name: paper, 30 buses, merged
extends: ieee30-sequential.yaml
zero_injection: {rule: merged}
expect:
  - pmus == 10
  - placement [4, 7, 9, 10, 12, 18, 24, 25, 27, 28] is invalid
