# Baran and Wu's 33-bus feeder (extra: cases) stays observed however it is switched. Each state
# closes some of its five tie switches, and opens as many lines to stay radial.
name: A feeder in each of its states
network: matpower:case33bw
states:
  least losses:
    open: [[7, 8], [9, 10], [14, 15], [32, 33]]
    add: [[8, 21], [9, 15], [12, 22], [18, 33]]
  fault on 26-27:
    open: [[26, 27]]
    add: [[25, 29]]
  fault on 19-20:
    open: [[19, 20]]
    add: [[12, 22]]
rules:
  - observe all
expect:
  - status is optimal
