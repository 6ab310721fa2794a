"""The command line."""

from metricopt.cli.app import main

__all__ = ["main"]
