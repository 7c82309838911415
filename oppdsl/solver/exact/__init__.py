"""Bounds and proofs: presolve, reductions, and SCIP on the Pyomo model."""
