"""From cells as people type them to clean columns. `intake.py` runs the steps in order."""
