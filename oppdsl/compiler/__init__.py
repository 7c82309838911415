"""A `Study` and its grid, resolved to a `Problem`."""
