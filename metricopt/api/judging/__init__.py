"""From a simulation to its verdict."""
