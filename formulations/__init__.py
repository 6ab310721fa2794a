"""Mathematical programs over precomputed curves and columns."""
