"""What a model is asked for when a mean of products is split by site."""

from typing import NamedTuple

from metricopt.arrays import Floats, Ints


class Scan(NamedTuple):
    """Each base's weight is scanned at some factors, each of which stands for an interval of rates."""

    prices: Floats  # by item and site
    weights: Floats  # by channel and base, at a factor of 1
    depots: Ints  # by item, its depot stock in the plan
    factors: Floats  # rising
    own: Ints  # by base, the place of the plan's factor
    other: Ints  # by base, that of being given up if it is served, and the reverse
    emphasis: Floats  # by base, its claim on the shares for that change; 0 if the change is out of reach
    gains: Floats  # by end of the interval, base and factor
    mean: float  # the plan's
