"""What `out=` writes, and what a report shows beyond the result: a curve, and an explanation."""
