"""Small seeded networks of every shape, held as plain tables like those of `tests/oracle`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import metricopt as mo
from tests.oracle.cases import Case, random_case

# By base its supplier among the sites, the (assembly, part) pairs, and the number of items.
SHAPES = {
    "hub": ((0, 1, 1), (), 1),
    "series": ((2, 3, 0), (), 1),
    "hub beside a base": ((0, 1, 0, 1), (), 1),
    "two items under a hub": ((0, 1), (), 2),
    "one part": ((0, 0), ((0, 1),), 2),
    "two parts": ((0,), ((0, 1), (0, 2)), 3),
    "a part under a hub": ((0, 1), ((1, 0),), 2),
    "three indentures": ((0,), ((0, 1), (1, 2)), 3),
    "common part": ((0,), ((0, 1), (2, 1)), 3),
    "part at two depths": ((0,), ((0, 1), (1, 2), (0, 2)), 3),
    "two families": ((0,), ((0, 2),), 3),
}
FEATURES = (
    *("batches", "states", "repair_states", "essentiality", "limits", "zeros"),
    *("operating hubs", "own demand", "scrap", "free"),
)


@dataclass(frozen=True, eq=False)
class Network(Case):
    """`supplier` is by base, with the depot as site 0. `structure` has (assembly, part, fraction)."""

    supplier: tuple = ()
    structure: tuple = ()
    depot: int = 0  # the site with the depot's shelf

    @cached_property
    def scenario(self):
        tables = dict(Case(self.items, self.bases, self.fields, *self._states).scenario.tables)
        tables["bases"]["supplied_by"] = [self.sites[site] for site in self.supplier]
        if self.structure:
            rows = [(f"i{assembly}", f"i{part}", fraction) for assembly, part, fraction in self.structure]
            tables["structure"] = pd.DataFrame(rows, columns=["assembly", "item", "replacement_fraction"])
        return mo.Scenario.from_tables(**tables, depot_at=self.sites[self.depot] if self.depot else None)

    @property
    def _states(self):
        return self.demand_states, self.repair_states


def random_network(seed, shape, features=()):
    supplier, pairs, items = SHAPES[shape] if isinstance(shape, str) else shape
    random, plain = np.random.default_rng([seed, 2]), random_case(seed, items, len(supplier), features)
    fields, parts = dict(plain.fields), sorted({part for _, part in pairs})
    program = fields["program"] = fields["program"].copy()
    if "operating hubs" not in features:
        program[:, [site - 1 for site in supplier if site]] = 0
    program[parts] *= random.uniform(0, 0.5) * ("own demand" in features)
    fields["cost"] = np.where(np.isin(range(items), parts), 0.25, 1.0) * fields["cost"]
    if "free" in features:
        fields["cost"][random.integers(items)] = 0
    if "scrap" in features:
        scrapped = np.arange(items) == random.integers(items)
        fields |= {"condemnation_fraction": 0.2 * scrapped, "procurement_interval": 2.0 * scrapped}
        # Past that, the figures bend within a cycle, so the oracle's other points would give other values.
        for wait in ("fill_window", "deferral_time"):
            fields[wait] = np.minimum(fields.get(wait, 0), 0.99 * fields["depot_repair_time"] @ scrapped)
    structure = tuple((*pair, random.uniform(0.2, 1) / sum(a == pair[0] for a, _ in pairs)) for pair in pairs)
    states = (dict(list(given.items())[:1]) for given in (plain.demand_states, plain.repair_states))
    return Network(items, len(supplier), fields, *states, supplier=supplier, structure=structure)


def assorted_network(seed, features=FEATURES):
    """The shapes in turn, with a random choice of the features."""
    random = np.random.default_rng([seed, 3])
    chosen = [f for f in features if random.random() < 0.25]
    return random_network(seed, list(SHAPES)[seed % len(SHAPES)], chosen)
