# Its own sets and columns have names that later releases build in.
network: {buses: buses.csv, branches: lines.csv}
sets:
  lines: [1, 2]
  ties: [6, 7]
  firm: [3]
  monitor: fuel == "wind"
  idle: plant_generation >= 7
  hvdc: l_index >= 0.6
  branches: lines or ties
  transformers: error == 4
  except: depth == 4
  bottom: [1]
  to: [2]
  require: [3]
  substation_of: [4]
zero_injection: firm
critical: monitor or idle
objective: minimize cost
cost: {pmu: current}
rules:
  - observe lines or ties or transformers
  - observe branches and not hvdc after any pmu loss
  - install pmu at monitor
  - forbid pmu at firm
  - observe except
  - observe bottom or to or require or substation_of
  - limit pmus to 1 in bottom
expect:
  - critical == [5, 7]
  - zib == [3]
