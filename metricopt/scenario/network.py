"""How failed units flow through the tree of sites and the structure of assemblies."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from metricopt.arrays import Bools, Floats, Ints, places_by_group, ratio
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


def depot_site(network: Network) -> int:
    """The site with the depot's shelf: 0, or the base of `depot_at`.

    That base shares echelon 1 with the depot, and is the supplier in its place. The depot keeps its repair
    shop, and the base has its own beside it.
    """
    return int(np.flatnonzero(network.echelon == 1)[-1])


def next_shops(network: Network) -> Ints:
    """By base, the site that gets the failed units which it does not repair."""
    return np.where(network.supplier == depot_site(network), 0, network.supplier)


def at_shelves(network: Network, by_shop: NDArray[Any]) -> NDArray[Any]:
    """By site on the last axis, with the depot's amount added to that of the base which has its shelf."""
    by_shelf = by_shop.copy()
    if site := depot_site(network):
        by_shelf[..., site] += by_shop[..., 0]
        by_shelf[..., 0] = 0
    return by_shelf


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
    They are counted by shop, so the depot has those for depot repair even where its shelf is at a base.
    """
    arriving = np.column_stack([np.zeros(len(own_demand)), own_demand])
    repaired = np.column_stack([np.ones(len(own_demand)), repair_fraction])
    for items, (assembly, part, fraction) in indentures_downward(scenario):
        arriving[items] = _passed_up(scenario, arriving[items], repair_fraction[items])
        np.add.at(arriving, part, fraction[:, None] * arriving[assembly] * repaired[assembly])
    return arriving


def _passed_up(network: Network, removed: Floats, repair_fraction: Floats) -> Floats:
    """The units removed at each site, with those that the sites below it do not repair."""
    arriving = removed.copy()
    shops = next_shops(network)
    for base in reversed(bases_downward(network)):
        arriving[:, shops[base]] += arriving[:, base + 1] * (1 - repair_fraction[:, base])
    return arriving


def shelf_demand(network: Network, arriving: Floats, repair_fraction: Floats) -> Floats:
    """From the `arrivals`, the units asked of each site's shelf. They differ only under `depot_at`."""
    asked = arriving.copy()
    if site := depot_site(network):
        # What that base does not repair is among the depot's arrivals already.
        asked[:, site] *= repair_fraction[:, site - 1]
    return at_shelves(network, asked)


def removals(network: Network, own_demand: Floats) -> Floats:
    """By item, its own demand at all sites, and the units that the repairs of its assemblies replace."""
    removed = own_demand.copy()
    for _, (assembly, part, fraction) in indentures_downward(network):
        np.add.at(removed, part, fraction * removed[assembly])
    return removed


def resupply_times(scenario: TimedNetwork, depot_time: Floats, own_demand: Floats) -> Floats:
    """By item and site, the mean time to replace a unit if there is no stock anywhere.

    `depot_time` is by item, without the wait for parts. The waits for an assembly's parts are added up,
    which is exact where a repair replaces at most one. `own_demand`, by item and base, matters only where
    two shops fill the depot's shelf.
    """
    times, for_parts = np.zeros((2, len(depot_time), len(scenario.echelon)))
    depot = depot_site(scenario)
    removed = _removed_at_sites(scenario, own_demand)
    for items, (assembly, part, fraction) in reversed(list(indentures_downward(scenario))):
        np.add.at(for_parts, assembly, fraction[:, None] * times[part])
        owners, probability, repaired = _repair_cases(scenario, items)
        in_case = for_parts[owners]
        in_case[:, 0] += depot_time[owners]
        for base in bases_downward(scenario):
            here = in_case[:, base + 1] + scenario.base_repair_time[owners, base]
            above = in_case[:, scenario.supplier[base]] + scenario.ship_time[owners, base]
            share = repaired[:, base]
            if base + 1 == depot:
                arriving = _passed_up(scenario, removed[owners], repaired)
                share = ratio(
                    share * arriving[:, depot], shelf_demand(scenario, arriving, repaired)[:, depot]
                )
            in_case[:, base + 1] = share * here + (1 - share) * above
        in_case[:, 0] = in_case[:, depot]
        np.add.at(times, owners, probability[:, None] * in_case)
    return times


def _removed_at_sites(scenario: TimedNetwork, own_demand: Floats) -> Floats:
    """By item and site, the units taken out of the site's systems, or out of the assemblies it repairs."""
    assembly, part, fraction = scenario.structure
    removed = np.column_stack([np.zeros(len(own_demand)), own_demand])
    if len(part):
        repairs = arrivals(scenario, own_demand, scenario.base_repair_fraction)
        repairs[:, 1:] *= scenario.base_repair_fraction
        np.add.at(removed, part, fraction[:, None] * repairs[assembly])
    return removed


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
