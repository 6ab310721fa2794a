"""Frozen results, and their JSON and tables."""
