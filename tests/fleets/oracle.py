"""Small fleets with two types and two classes, and every figure of every plan, from the definitions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import metricopt as mo
from tests.networks.cases import Network, random_network
from tests.networks.oracle import Plans, State

TYPES = ("jet", "prop")
SHAPES = {
    "two echelons": ((0, 0), (), 2),
    "one base": ((0,), (), 3),
    "a hub": ((0, 1), (), 2),
    "a common part": ((0,), ((0, 1), (2, 1)), 3),
}


@dataclass(frozen=True, eq=False)
class Fleet:
    case: Network  # with the demand of both types together
    systems: np.ndarray  # by type and base
    hours: np.ndarray
    fits: np.ndarray  # by type and item
    classes: np.ndarray  # by item

    def scenario(self, rows=()):
        tables = dict(self.case.scenario.tables)
        fitted = [";".join(np.array(TYPES)[fits]) for fits in self.fits.T]
        items = tables["items"].assign(mtbf=1 / self.case["demand_rate"], system=fitted, MEL=self.classes)
        is_part = ~self.case["program"].any(axis=1)
        tables["items"] = items.assign(mtbf=items["mtbf"].mask(is_part)).drop(columns="demand_rate")
        tables["bases"] = tables["bases"].drop(columns="fleet")
        tables["item_bases"] = tables["item_bases"].drop(columns="program")
        operated = [
            (f"b{j}", TYPES[t], self.systems[t, j], self.hours[t, j])
            for t, j in np.argwhere(self.systems > 0)
        ]
        tables["systems"] = pd.DataFrame(operated, columns=["base", "system", "fleet", "operating_hours"])
        if rows:
            tables["service_targets"] = pd.DataFrame(
                rows, columns=["measure", "items", "system", "base", "target"]
            )
        return mo.Scenario.from_tables(**tables)

    def share(self, items, system):
        """By item and base."""
        usage = self.fits[:, :, None] * (self.systems * self.hours)[:, None]
        share = usage[TYPES.index(system)] / np.maximum(usage.sum(axis=0), 1e-300) if system else 1.0
        share = np.where(self.case["program"] > 0, share, 0.0 if system else 1.0)
        return share * ((self.classes == items) | (not items))[:, None]


def random_fleet(seed, shape, features=()):
    random = np.random.default_rng([seed, 4])
    case = random_network(seed, SHAPES[shape], ("operating hubs", *features))
    systems = random.integers(2, 7, (2, case.bases)).astype(float)
    systems[1, 1:] *= random.random() < 0.6
    hours = random.uniform(0.03, 0.15, systems.shape)
    fits = np.ones((2, case.items), bool)
    fits[random.integers(2), -1] = random.random() < 0.4
    program = case["quantity"][:, None] * (fits.T @ (systems * hours)) * case["program"].any(axis=1)[:, None]
    classes = np.array(["A", "B", "B"])[: case.items]
    return Fleet(case.having(program=program, fleet=systems.sum(axis=0)), systems, hours, fits, classes)


class FleetPlans:
    def __init__(self, fleet, plans):
        self.fleet, self.plans = fleet, plans

    @cached_property
    def _unstocked(self):
        case = self.fleet.case
        return Plans(case, np.zeros((case.items, case.bases + 1), int), "metric", self.plans.size)

    def value(self, measure, items="", system="", base=""):
        by_base, overall = self._figures(measure, items, system)
        return by_base[..., int(base[1:])] if base else overall

    def _figures(self, measure, items, system):
        fleet = self.fleet
        share = fleet.share(items, system)
        systems = fleet.systems[TYPES.index(system)] if system else fleet.systems.sum(axis=0)
        if measure == "availability" and not system:
            flying = sum(
                np.nan_to_num(self._figures(measure, items, each)[0]) * count
                for each, count in zip(TYPES, fleet.systems, strict=True)
            )
            return flying / systems, flying.sum(axis=-1) / systems.sum()
        short = self.plans.shortages(measure)
        if measure in ("availability", "operational_rate"):
            places = np.maximum(systems, 1e-300) * fleet.case["quantity"][:, None]
            up = 1 - short * (share > 0)
            if measure == "availability":
                up = (1 - share * short / places).clip(min=0) ** fleet.case["quantity"][:, None]
            return up.prod(axis=-2), up.prod(axis=-2) @ systems / systems.sum()
        share = share > 0 if measure == "ready_rate" else share
        sums = (share * short).sum(axis=-2)
        if measure in ("backorders", "overdue"):
            return sums, sums.sum(axis=-1)
        wholes = {"ready_rate": 1, "service_rate": self._unstocked.shortages("backorders")}
        whole = (share * wholes.get(measure, self._unstocked._by_item_and_base(State.demand))).sum(axis=0)
        shares = sums / np.where(whole, whole, 1), sums.sum(axis=-1) / (whole.sum() or 1)
        return shares if measure == "waiting_time" else tuple(1 - each for each in shares)
