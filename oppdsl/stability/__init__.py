"""Power flow, continuation and modal analysis, all on sparse matrices."""
