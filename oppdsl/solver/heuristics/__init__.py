"""Good placements without proof: greedy, local search and exactly solved windows."""
