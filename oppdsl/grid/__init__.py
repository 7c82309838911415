"""`Network`, the readers of grid files, and the bundled cases."""
