network: ieee14
states:
  switched: {open: [[6, 13], [9, 10]], add: [[8, 10, 0.02, 0.1]]}
sets:
  corridors: lines touching [1, 2]
objective: minimize pmus then maximize redundancy
rules:
  - observe all
  - monitor corridors
  - existing pmu at [7] measuring [8, 9]
sweep:
  limit.currents: [2, 3]
