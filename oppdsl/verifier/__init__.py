"""The independent judge of placements. It shares no code with the compiler or the solver."""
