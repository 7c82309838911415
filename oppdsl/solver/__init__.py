"""From a `Problem` to a placement and a bound, by the blind-set loop on SCIP."""
