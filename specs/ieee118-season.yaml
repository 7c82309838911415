# A plan under version control: the lock beside this file pins it, and 'oppdsl test' says when
# the grid outgrows it. The scenarios try next season's changes in advance.
name: IEEE 118 season
network: ieee118
zero_injection: auto
rules:
  - observe all
  - install pmu at slack
expect:
  - placement includes [69]

scenarios:
  line 12-117 retired:
    network: {open: [[12, 117]], add: [[14, 117]]}
    expect: [pmus <= 31]
  no access at 49:
    rules:
      - forbid pmu at [49]
    expect: [status is optimal]
