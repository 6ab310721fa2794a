"""METRIC itself: one depot, its bases, and items that are independent of each other."""
