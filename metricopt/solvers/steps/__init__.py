"""Steps of a search that need only the seam."""
