"""What the time to replace a unit is made of, at each site of a network."""

from typing import NamedTuple

from metricopt.arrays import Floats


class Resupply(NamedTuple):
    """Mean times over all the units that arrive, by item and site. Together they are the resupply time."""

    repair: Floats  # with the wait for a scrapped unit's replacement
    transit: Floats
    supplier: Floats  # the wait for a spare there
    parts: Floats  # by entry of the structure, and site
