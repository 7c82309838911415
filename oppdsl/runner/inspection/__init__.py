"""Questions about one scenario or grid, beyond its result."""
