"""The app: local pages that lead from a workbook to a plan, over the public functions."""
