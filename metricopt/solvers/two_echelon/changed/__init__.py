"""The search for a model that the user has changed: rows of either sign, and variables of their own."""
