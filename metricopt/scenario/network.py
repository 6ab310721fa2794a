"""How failed units flow through the tree of sites and the structure of assemblies."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, places_by_group
from metricopt.scenario.states import States


class Structure(NamedTuple):
    """Which parts the repairs of each assembly replace, with one entry for each row of the table.

    Attributes:
        assembly: The assembly's position among the items.
        part: The part's position among the items.
        fraction: The share of the assembly's repairs that replace the part.

    Examples:
        >>> import metricopt as mo
        >>> structure = mo.generate(2, 1, parts=1).structure
        >>> structure.assembly.tolist(), structure.part.tolist()
        ([0, 1], [2, 3])
    """

    assembly: Ints
    part: Ints
    fraction: Floats


class Network(Protocol):
    """What the flows depend on. A `Scenario` has it, and so has the `Topology` read on the way to one."""

    @property
    def supplier(self) -> Ints: ...
    @property
    def structure(self) -> Structure: ...
    @property
    def echelon(self) -> Ints: ...
    @property
    def indenture(self) -> Ints: ...


class Families(Protocol):
    @property
    def indenture(self) -> Ints: ...
    @property
    def family(self) -> Ints: ...


class TimedNetwork(Network, Protocol):
    """A `Scenario`, which imports this module and so cannot be named here."""

    @property
    def base_repair_fraction(self) -> Floats: ...
    @property
    def base_repair_time(self) -> Floats: ...
    @property
    def ship_time(self) -> Floats: ...
    @property
    def repair_states(self) -> States: ...


def idle_hubs(supplier: Ints, activity: Floats) -> Bools:
    """By base, whether it only supplies others, and has no demand from systems of its own."""
    return np.isin(np.arange(1, len(supplier) + 1), supplier) & ~activity.any(axis=0)


def family_members(network: Families) -> list[Ints]:
    """By family, its items in their own order."""
    return places_by_group(network.family)


def lead_assemblies(network: Families, cost: Floats) -> Ints:
    """By family, the item that gives it a name: the dearest of those that are in no assembly."""
    order = np.lexsort((-cost, network.indenture, network.family))
    return order[np.unique(network.family[order], return_index=True)[1]]


def bases_downward(network: Network) -> list[int]:
    """The bases, each after its supplier."""
    return np.argsort(network.echelon[1:], kind="stable").tolist()


def indentures_downward(network: Network) -> Iterator[tuple[Ints, Structure]]:
    """The items of each indenture, assemblies before parts, with the rows that give their parts."""
    for level in range(1, network.indenture.max() + 1):
        rows = network.indenture[network.structure.assembly] == level
        assembly, part, fraction = network.structure
        yield (
            np.flatnonzero(network.indenture == level),
            Structure(assembly[rows], part[rows], fraction[rows]),
        )


def arrivals(scenario: Network, own_demand: Floats, repair_fraction: Floats) -> Floats:
    """All the units that arrive, by item and site with the depot first. The arguments are by item and base.

    They are the site's own demand, what the sites that it supplies do not repair, and the parts that its
    repairs of assemblies replace. At the depot every assembly takes its parts, even one that is scrapped.
    """
    arriving = np.column_stack([np.zeros(len(own_demand)), own_demand])
    repaired = np.column_stack([np.ones(len(own_demand)), repair_fraction])
    for items, (assembly, part, fraction) in indentures_downward(scenario):
        for base in reversed(bases_downward(scenario)):
            passed_on = arriving[items, base + 1] * (1 - repaired[items, base + 1])
            arriving[items, scenario.supplier[base]] += passed_on
        np.add.at(arriving, part, fraction[:, None] * arriving[assembly] * repaired[assembly])
    return arriving


def removals(network: Network, own_demand: Floats) -> Floats:
    """By item, its own demand at all sites, and the units that the repairs of its assemblies replace."""
    removed = own_demand.copy()
    for _, (assembly, part, fraction) in indentures_downward(network):
        np.add.at(removed, part, fraction * removed[assembly])
    return removed


def resupply_times(scenario: TimedNetwork, depot_time: Floats) -> Floats:
    """By item and site, the mean time to replace a unit if there is no stock anywhere.

    `depot_time` is by item, without the wait for parts. The waits for an assembly's parts are added up,
    which is exact where a repair replaces at most one.
    """
    times, for_parts = np.zeros((2, len(depot_time), len(scenario.echelon)))
    for items, (assembly, part, fraction) in reversed(list(indentures_downward(scenario))):
        np.add.at(for_parts, assembly, fraction[:, None] * times[part])
        owners, probability, repaired = _repair_cases(scenario, items)
        in_case = for_parts[owners]
        in_case[:, 0] += depot_time[owners]
        for base in bases_downward(scenario):
            here = in_case[:, base + 1] + scenario.base_repair_time[owners, base]
            above = in_case[:, scenario.supplier[base]] + scenario.ship_time[owners, base]
            in_case[:, base + 1] = repaired[:, base] * here + (1 - repaired[:, base]) * above
        np.add.at(times, owners, probability[:, None] * in_case)
    return times


def _repair_cases(scenario: TimedNetwork, items: Ints) -> tuple[Ints, Floats, Floats]:
    """A row for each repair state of these items: the item, the probability, and the fraction by base."""
    uncertain = np.isin(items, list(scenario.repair_states))
    certain = items[~uncertain]
    bases = len(scenario.supplier)
    cases = [(certain, np.ones(len(certain)), scenario.base_repair_fraction[certain])]
    for item in items[uncertain].tolist():
        fractions, probabilities = scenario.repair_states[item]
        cases.append((np.full(len(fractions), item), probabilities, np.outer(fractions, np.ones(bases))))
    owners, probability, repaired = map(np.concatenate, zip(*cases, strict=True))
    return owners, probability, repaired
