"""The compiled loops of the searches that need two echelons."""
