"""What `--out` writes: tables, JSON, a workbook and an HTML report with its plots."""
