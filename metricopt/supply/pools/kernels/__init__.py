"""Compiled code for pools and emergency supply."""
