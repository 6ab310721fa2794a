"""Where the systems' demand is met from, and what shipping it costs, by formula or by simulation."""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, ratio

# The sources that meet a demand without its joining the queue, and then the queue.
SHARE_NAMES = ("own", "lateral", "express", "outside", "waited")


class Sourcing(NamedTuple):
    """Rates per time unit, summed over items."""

    demand: Floats  # by base
    rates: Floats  # borrowed, sent on, express, outside and queued, each by base
    shipping: Floats  # the money spent on loans, express shipments and the outside source

    @property
    def by_source(self) -> Floats:
        """By name in `SHARE_NAMES`, and base."""
        borrowed, _, express, outside, queued = self.rates
        own = np.maximum(self.demand - borrowed - express - outside - queued, 0.0)
        return np.array([own, borrowed, express, outside, queued])

    @property
    def shares(self) -> Floats:
        """Likewise. As in the fill rate, a base with no demand lacks nothing."""
        shares = ratio(self.by_source, self.demand)
        shares[0, self.demand == 0] = 1.0
        return shares

    @property
    def loans(self) -> Floats:
        """By the base that borrows, at once or after a wait in the queue."""
        borrowed, sent_on, *_ = self.rates
        return borrowed + sent_on
