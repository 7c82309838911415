# A made-up grid kept in two spreadsheets. Any extra column can drive a rule or a cost.
name: A grid from tables
network: {buses: data/feeder-buses.csv, branches: data/feeder-branches.csv}
zero_injection: auto
objective: minimize cost
cost: {pmu: site_cost, substation: 10}
rules:
  - observe all
  - forbid pmu at fibre == "no"
expect:
  - zib == [Ridge, "Harbour 132"]
  - status is optimal
