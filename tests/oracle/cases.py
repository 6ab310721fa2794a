"""Small seeded cases, held as plain tables so that the oracle reads nothing back from the package."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

import metricopt as mo

DEFAULTS = {
    "cost": 1.0,
    "demand_rate": 1.0,
    "depot_repair_time": 1.0,
    "variance_to_mean": 1.0,
    "quantity": 1,
    "condemnation_fraction": 0.0,
    "procurement_interval": 0.0,
    "purchase_lead_time": 0.0,
    "volume": 1.0,
    "min_depot_stock": 0,
    "max_depot_stock": np.nan,
    "min_total_stock": 0,
    "max_total_stock": np.nan,
}
BASE_DEFAULTS = {"fleet": 6.0, "systems_down": 0, "fill_window": 0.0, "max_volume": np.nan}
PAIR_DEFAULTS = {
    "program": 1.0,
    "base_repair_fraction": 0.0,
    "base_repair_time": 0.25,
    "ship_time": 0.25,
    "essentiality": 1.0,
    "deferral_time": 0.0,
    "min_stock": 0,
    "max_stock": np.nan,
}
FEATURES = ("batches", "states", "repair_states", "essentiality", "limits", "shelves", "zeros", "twins")


@dataclass(frozen=True, eq=False)
class Case:
    """`case["cost"]` is a field by item, base or both. States map an item to (values, probabilities)."""

    items: int
    bases: int
    fields: dict = field(default_factory=dict)
    demand_states: dict = field(default_factory=dict)
    repair_states: dict = field(default_factory=dict)
    slope: float = 0.0

    def __getitem__(self, name):
        for defaults, shape in (
            (DEFAULTS, self.items),
            (BASE_DEFAULTS, self.bases),
            (PAIR_DEFAULTS, (self.items, self.bases)),
        ):
            if name in defaults:
                return np.broadcast_to(np.array(self.fields.get(name, defaults[name]), dtype=float), shape)
        raise KeyError(name)

    def having(self, **fields):
        return replace(self, fields=self.fields | fields)

    def with_plain_windows(self):
        """A window that a shipment meets and base repair does not has no exact formula: lengthen it."""
        window, repair = self["fill_window"], self["base_repair_time"]
        overtaken = ((self["ship_time"] <= window) & (window < repair)).any(axis=0) & (window > 0)
        return self.having(fill_window=np.where(overtaken, repair.max(axis=0) + 0.02, window))

    def with_plain_deferrals(self):
        """Likewise."""
        deferral, repair = self["deferral_time"], self["base_repair_time"]
        overtaken = (self["ship_time"] < deferral) & (deferral < repair)
        return self.having(deferral_time=np.where(overtaken, repair + 0.02, deferral))

    @property
    def item_names(self):
        return [f"i{i}" for i in range(self.items)]

    @property
    def base_names(self):
        return [f"b{j}" for j in range(self.bases)]

    @property
    def sites(self):
        return ["depot", *self.base_names]

    def table(self, stock):
        return pd.DataFrame(np.array(stock), pd.Index(self.item_names, name="item"), self.sites)

    @cached_property
    def scenario(self):
        pairs = pd.MultiIndex.from_product([self.item_names, self.base_names], names=["item", "base"])
        tables = {
            "items": pd.DataFrame({"item": self.item_names} | {name: self[name] for name in DEFAULTS}),
            "bases": pd.DataFrame({"base": self.base_names} | {name: self[name] for name in BASE_DEFAULTS}),
            "item_bases": pd.DataFrame({n: self[n].ravel() for n in PAIR_DEFAULTS}, pairs).reset_index(),
        }
        # An item has one or the other.
        has_lead_time = self["purchase_lead_time"] > 0
        tables["items"].loc[has_lead_time, "procurement_interval"] = np.nan
        tables["items"].loc[~has_lead_time, "purchase_lead_time"] = np.nan
        for table, column in (("demand_states", "demand_rate"), ("repair_states", "base_repair_fraction")):
            given = getattr(self, table).items()
            if rows := [(f"i{i}", *state) for i, states in given for state in zip(*states, strict=True)]:
                tables[table] = pd.DataFrame(rows, columns=["item", column, "probability"])
        return mo.Scenario.from_tables(**tables, variance_to_mean_slope=self.slope)


def random_case(seed, items=2, bases=2, features=()):
    """Pipelines of about a unit, so that good plans are small enough to enumerate."""
    random, pairs = np.random.default_rng(seed), (items, bases)
    fields = {
        "cost": random.integers(2, 12, items) * random.choice([1, 0.35, 100]),
        "demand_rate": random.uniform(0.2, 1.3, items),
        "depot_repair_time": random.uniform(0.3, 1.5, items),
        "quantity": random.integers(1, 3, items),
        "volume": random.integers(1, 4, items),
        "fleet": random.integers(2, 9, bases),
        "systems_down": random.integers(0, 2, bases),
        "fill_window": random.choice([0, 0.1, 0.4], bases),
        "program": random.uniform(0.4, 1.5, pairs),
        "base_repair_fraction": random.uniform(0, 0.7, pairs),
        "base_repair_time": random.uniform(0.1, 0.6, pairs),
        "ship_time": random.uniform(0.05, 0.5, pairs),
    }
    fields = {name: np.array(values, dtype=float) for name, values in fields.items()}

    def sometimes(values, otherwise, share=0.35):
        return np.where(random.random(np.shape(values)) < share, values, otherwise)

    if "batches" in features:
        fields["variance_to_mean"] = random.choice([1.0, 1.3, 2.0, 3.0], items)
    if "essentiality" in features:
        fields["essentiality"] = random.choice([0.5, 1.0, 2.0, 5.0], pairs)
    if "limits" in features:
        for low, high, shape, least, most in (
            ("min_stock", "max_stock", pairs, 1, 3),
            ("min_depot_stock", "max_depot_stock", items, 2, 3),
            ("min_total_stock", "max_total_stock", items, 4, 7),
        ):
            fields[low] = sometimes(random.integers(0, least + 1, shape), 0)
            fields[high] = sometimes(np.maximum(fields[low], random.integers(0, most + 1, shape)), np.nan)
    if "shelves" in features:
        fields["max_volume"] = sometimes(random.integers(1, 8, bases), np.nan, 0.7)
    if "zeros" in features:
        for name in ("cost", "demand_rate", "depot_repair_time", "program", "ship_time", "base_repair_time"):
            fields[name] = sometimes(0 * fields[name], fields[name], 0.15)
        fields["base_repair_fraction"] = sometimes(
            random.integers(0, 2, pairs), fields["base_repair_fraction"]
        )
    if "twins" in features:
        for name, values in fields.items():
            fields[name] = np.full(values.shape, values.flat[0])
    if "lead time" in features:
        fields["condemnation_fraction"] = random.choice([0, 0.2, 0.5, 1], items)
        fields["purchase_lead_time"] = random.uniform(0.2, 1.5, items)
    if "deferrals" in features:
        fields["deferral_time"] = random.choice([0, 0.04, 0.3, 0.7, 0.7, 1.4], pairs)

    def states(feature, low, high):
        chosen = [i for i in range(items) if feature in features and (i == 0 or random.random() < 0.5)]
        return {i: (np.sort(random.uniform(low, high, 3)), random.dirichlet([2, 2, 2])) for i in chosen}

    case = Case(items, bases, fields, states("states", 0.05, 2), states("repair_states", 0, 1))
    return case.with_plain_windows()


def assorted_case(seed, features=FEATURES):
    """A case of any small shape, with a random choice of the features."""
    random = np.random.default_rng([seed, 1])
    chosen = [f for f in features if random.random() < 0.3]
    shapes = ((1, 2), (1, 3), (2, 1), (2, 2), (2, 2), (3, 1), (3, 2), (2, 3))
    return random_case(seed, *shapes[random.integers(len(shapes))], chosen)
