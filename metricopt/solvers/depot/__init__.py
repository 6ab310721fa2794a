"""Steps of a search that need a supply with a core: a depot above independent bases."""
