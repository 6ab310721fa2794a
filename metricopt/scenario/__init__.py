"""The frozen input: items, bases and their fields."""
