"""oppdsl beside textbook models, in one run. `make bench` runs it; docs/performance.md reads it."""
