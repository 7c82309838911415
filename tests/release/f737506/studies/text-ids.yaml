network:
  buses: [Glen Lyn, "NO", Ünï, a-b, "010", 7]
  branches: [[Glen Lyn, "NO"], ["NO", Ünï], [Ünï, a-b], [a-b, "010"], ["010", 7]]
zero_injection: [Ünï]
rules: [observe all]
scenarios:
  wired: {rules: [limit channels to 1]}
