network: ieee30
rules:
  - existing pmus from "schedule.csv"
  - observe all
zero_injection: auto
