"""Reading and checking the two graphs: which site supplies which, and which parts each assembly has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.errors import Fault
from metricopt.scenario.fields import DEPOT, FIELDS
from metricopt.scenario.limits import ECHELONS, FAMILY_ITEMS, INDENTURES
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.network import Structure
from metricopt.scenario.precedence import Layers
from metricopt.scenario.tables.keys import link, refuse_duplicates
from metricopt.scenario.tables.table import Column, Findings, Table, objects


@dataclass(frozen=True)
class Topology:
    """The first five are a Scenario's attributes. They leave out any link that was reported as wrong."""

    supplier: Ints
    structure: Structure
    echelon: Ints
    indenture: Ints
    family: Ints
    # As the user meant them, even by a wrong link, so that one fault does not bring on others.
    is_hub: Bools
    is_part: Bools


def read_topology(layers: Layers, items: Mapping[str, int], findings: Findings) -> Topology:
    supplier, echelon, is_hub = _read_sites(layers, findings)
    count = layers.shape[0]
    none = Structure(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    lone_items = Topology(
        supplier, none, echelon, np.ones(count, np.int64), np.arange(count), is_hub, np.zeros(count, bool)
    )
    table = layers.tables.get("structure")
    if table is None or not len(table):
        return lone_items
    return _with_structure(lone_items, table, layers.tables["items"]["item"].tolist(), items, findings)


def _read_sites(layers: Layers, findings: Findings) -> tuple[Ints, Ints, Bools]:
    """By base its supplier, by site its echelon, and by base whether it is a hub."""
    bases = layers.tables["bases"]
    sites = [DEPOT, *bases["base"]]
    default = layers.settings.get("supplied_by", DEPOT)
    blank = objects([""] * len(bases))
    column = bases.columns.get(
        "supplied_by", Column(FIELDS["supplied_by"], "supplied_by", blank, values=blank)
    )
    names = objects([name or default for name in column.values])
    table = Table(bases.source, bases.rows, {"supplied_by": replace(column, cells=names, values=names)})
    link(table, "supplied_by", {site: place for place, site in enumerate(sites)} | {DEPOT: 0}, findings)
    supplier = table.positions["supplied_by"].clip(min=0)
    depot = _place_depot(layers.settings.get("depot_at", ""), sites, supplier, findings)
    supplied = np.arange(1, len(sites))
    is_hub = np.isin(supplied, supplier[supplier != supplied])
    if supplier.any() or depot:
        is_link = supplied != depot
        cycles, echelon = _cycles_and_depths(supplier[is_link], supplied[is_link], sites, "supplies")
        cycles = {int(np.flatnonzero(is_link)[place]): text for place, text in cycles.items()}
        findings.add_rows(
            table,
            np.isin(np.arange(len(table)), list(cycles)),
            "supplied_by",
            lambda row: f"the sites supply each other in a cycle: {cycles[row]}",
            "Let the depot, or a site outside the cycle, supply one of them",
        )
        findings.add_rows(
            table,
            echelon[1:] == ECHELONS + 1,
            "supplied_by",
            f"this site is in echelon {ECHELONS + 1}, counting the depot as 1, and the limit is {ECHELONS}",
            "Supply it from a site nearer the depot, and add the ship times between them",
        )
        if not cycles and echelon.max() <= ECHELONS:
            return supplier, echelon, is_hub
    return np.zeros_like(supplier), np.array([1] + [2] * len(bases)), is_hub


def _place_depot(name: str, sites: Sequence[str], supplier: Ints, findings: Findings) -> int:
    """The site of `depot_at`, or else 0. It takes the depot's place in `supplier`."""
    if not name:
        return 0
    bases = sites[1:]
    site = bases.index(name) + 1 if name in bases else 0
    if not site:
        problem = "there is no such base"
        remedy = did_you_mean(name, bases, f"Name one of {listing(bases)}")
    elif supplier[site - 1] not in (0, site):
        problem = f"this base is supplied by {sites[supplier[site - 1]]}, so it cannot be the depot"
        remedy = "Leave its supplied_by empty, or name a base that the depot supplies"
    else:
        supplier[supplier == 0] = site
        supplier[site - 1] = 0
        return site
    findings.faults.append(Fault(problem, remedy, "the settings", None, "depot_at", name))
    return 0


def _with_structure(
    topology: Topology, table: Table, names: Sequence[str], items: Mapping[str, int], findings: Findings
) -> Topology:
    for key in ("assembly", "item"):
        link(table, key, items, findings)
    refuse_duplicates(table, ["assembly", "item"], findings)
    name = "replacement_fraction"
    remedy = "Enter the share of the assembly's repairs that replace this part"
    findings.refuse(table, np.isnan(table[name]), name, f"the {name} is missing", remedy)
    assembly = table.positions["assembly"]
    part = table.positions["item"]
    topology = replace(topology, is_part=np.isin(np.arange(len(names)), part[part != assembly]))
    known = (assembly >= 0) & (part >= 0)
    structure = Structure(assembly[known], part[known], table[name][known].clip(min=0))

    cycles, indenture = _cycles_and_depths(structure.assembly, structure.part, names, "contains")
    cycle_in = dict(zip(np.flatnonzero(known)[list(cycles)].tolist(), cycles.values(), strict=True))
    findings.add_rows(
        table,
        np.isin(np.arange(len(table)), list(cycle_in)),
        "item",
        lambda row: f"an assembly is a part of itself, in a cycle: {cycle_in[row]}",
        "Delete the row that is wrong, or swap its assembly and item",
    )
    findings.add_rows(
        table,
        known & (indenture[assembly] == INDENTURES),
        "item",
        f"this part is below indenture {INDENTURES}, counting the top assembly as 1, which is the limit",
        "Leave out the deepest parts, and count the wait for them in their assembly's repair times",
    )
    if cycles or indenture.max() > INDENTURES:
        return topology

    family = _families(structure, len(names))
    sizes = np.bincount(family)
    rows = np.flatnonzero(known)[np.unique(family[structure.assembly], return_index=True)[1]]
    findings.add_rows(
        table,
        np.isin(np.arange(len(table)), rows) & (sizes[family[assembly]] > FAMILY_ITEMS),
        "assembly",
        lambda row: (
            f"this assembly is in a family of {sizes[family[assembly[row]]]:,} items that are joined by "
            f"their parts, above the limit of {FAMILY_ITEMS}"
        ),
        "Take cheap or widely shared parts out of this table, and give them a demand_rate of their own",
    )
    _warn_of_several_parts(structure, names, findings)
    return replace(topology, structure=structure, indenture=indenture, family=family)


def _cycles_and_depths(
    upper: Ints, lower: Ints, names: Sequence[str], verb: str
) -> tuple[dict[int, str], Ints]:
    """Each cycle in words, by the last of its links; and each node's depth from 1, if there is no cycle."""
    import networkx as nx

    graph = nx.DiGraph()
    for place, ends in enumerate(zip(upper.tolist(), lower.tolist(), strict=True)):
        graph.add_edge(*ends, place=place)
    depths = np.ones(len(names), np.int64)
    cycles = {}
    if nx.is_directed_acyclic_graph(graph):
        for depth, nodes in enumerate(nx.topological_generations(graph), start=1):
            depths[nodes] = depth
        return {}, depths
    for knot in nx.strongly_connected_components(graph):
        first = min(knot)
        if len(knot) > 1 or graph.has_edge(first, first):
            links = nx.find_cycle(graph.subgraph(knot), first)
            chain = f", which {verb} ".join(repr(names[end]) for _, end in links)
            last = max(graph.edges[ends]["place"] for ends in links)
            cycles[last] = f"{names[links[0][0]]!r} {verb} {chain}"
    return cycles, depths


def _families(structure: Structure, count: int) -> Ints:
    import networkx as nx

    graph = nx.Graph(list(zip(structure.assembly.tolist(), structure.part.tolist(), strict=True)))
    first_member = np.arange(count)
    for members in nx.connected_components(graph):
        first_member[list(members)] = min(members)
    return np.unique(first_member, return_inverse=True)[1]


def _warn_of_several_parts(structure: Structure, names: Sequence[str], findings: Findings) -> None:
    totals = np.bincount(structure.assembly, structure.fraction)
    several = np.flatnonzero(totals > 1 + 1e-9).tolist()
    if several:
        findings.warnings.append(
            f"The replacement fractions of {listing((names[item] for item in several), 5)} sum to more than "
            "1, so some repairs replace several parts. The model adds their waits, which in truth overlap, "
            "and so overstates backorders; simulate shows by how much."
        )
