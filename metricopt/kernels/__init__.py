"""Compiled loops. They take arrays and know nothing of scenarios or solvers."""
