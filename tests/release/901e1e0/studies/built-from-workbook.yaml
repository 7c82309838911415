network: ieee30
rules:
  - existing pmus from "schedule.xlsx"
  - observe all
zero_injection: auto
