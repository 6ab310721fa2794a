"""Spares for a depot and its bases by METRIC, with a proved optimality gap."""
