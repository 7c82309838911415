"""Joins the stages: load, compile, solve, verify, and compare with expectations and locks."""
