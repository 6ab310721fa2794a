"""From a checked goal to a Plan: the search, its progress, the figures, the check and the warnings."""
