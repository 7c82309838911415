# One plan for two seasons of the 2,000-bus synthetic Texas grid (extra: cases). The case has one
# season, so winter is an edit of it here. With a file for each, write: states: {winter: winter.raw}
name: Texas, summer and winter
description: >
  In winter, two lines of the backbone are out for maintenance. In each season, the critical buses
  are those that are weakest after any outage of a 500 kV tie line, with 15% more load.
network: matpower:case_ACTIVSg2000
states:
  winter: {open: [[5015, 5479], [5063, 5304]]}
zero_injection: firm
modal:
  loading: 0.15
  dispatch: generators
  outages: ties inside kv >= 500
critical: top 20 by l_index
rules:
  - observe kv >= 100
  - observe critical after any pmu loss
solver: {gap: 0.04, time_limit: 60}
expect:
  - pmus <= 380
