"""Grids kept as tables: CSV, xlsx, or lists inside a study."""
