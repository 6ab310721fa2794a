"""A plan at the margin: the worth of a unit, the order in which to buy, and what an improvement saves."""
