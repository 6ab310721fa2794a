"""Scenarios and stock from the user's files, and tables back out to files."""

from metricopt.files.reading import read_scenario

__all__ = ["read_scenario"]
