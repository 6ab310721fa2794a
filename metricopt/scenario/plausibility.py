"""Scenarios that are valid, yet more likely mistyped than meant."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario.names import listing
from metricopt.scenario.time_units import in_years

# In years, the median that is suspect. One item is suspect at twice that, since a few may truly be slow.
_LONG_TIMES = {"depot_repair_time": 1.5, "base_repair_time": 0.5, "ship_time": 0.5}
_MOST_REMOVALS_A_YEAR = 50  # for each installed unit


def doubts(values: Mapping[str, Any]) -> Iterator[str]:
    """A warning with the likely cause of each, from a scenario's attributes."""
    rates = values["initial_estimate"][:, None] * values["activity"]
    may_have_demand = (values["initial_estimate"] > 0) | (values["observed_demand"] > 0)
    if not values["activity"][may_have_demand].any():
        cause = "every demand_rate, or the whole history, is 0. Check that the right column was read"
        if may_have_demand.any():
            cause = "every program is 0. Give the bases that operate systems a program above 0"
        yield f"There is no demand at all, so nothing needs stock: {cause}."
    elif years := in_years(values["time_unit"]):
        yield from _long_times(values, years)
        yield from _many_removals(values, rates / years)


def _long_times(values: Mapping[str, Any], years: float) -> Iterator[str]:
    names = np.array(values["items"], dtype=object)
    unit = values["time_unit"]
    for name, long in _LONG_TIMES.items():
        times = values[name].reshape(len(names), -1)
        if not times.any():
            continue
        is_general = np.median(times[times > 0]) * years >= long
        longest = times.max(axis=1)
        if (suspect := longest * years >= (long if is_general else 2 * long)).any():
            yield (
                f"The {name} of {listing(names[suspect], 5)} is up to {longest.max():g} (the time unit is "
                f"the {unit}), which puts {longest.max() * years:.3g} years of demand in the pipeline. If it "
                f'is in days, say so in the header, as in "{name} (days)", or set time_unit.'
            )


def _many_removals(values: Mapping[str, Any], yearly: Floats) -> Iterator[str]:
    fleets = np.where(yearly > 0, np.nan_to_num(values["fleet"]), 0)
    installed = values["quantity"] * fleets.sum(axis=1)
    each = np.where(fleets > 0, yearly, 0).sum(axis=1) / np.where(installed > 0, installed, 1)
    if (suspect := each > _MOST_REMOVALS_A_YEAR).any():
        names = np.array(values["items"], dtype=object)
        yield (
            f"There are far more removals than installed units of {listing(names[suspect], 5)}: each unit of "
            f"{names[each.argmax()]} would be removed {each.max():,.0f} times a year. Check that the demand "
            f"is per {values['time_unit']} and for one base, that hours are for one system, and that "
            "quantity and fleet are right."
        )
