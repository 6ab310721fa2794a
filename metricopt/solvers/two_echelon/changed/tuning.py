"""This search's values that were chosen by trial. None can make a bound false."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChangedTuning:
    """A *pair* is an item at a site. The size of a core is its count of base levels to choose from."""

    # Column generation.
    first_spread: tuple[float, ...] = (1.0, 0.5, 0.8, 1.25, 2.0)  # of the goal's multipliers
    last_spread: tuple[float, ...] = (0.99, 1.01)  # of those that the master of groups found
    violation_costs: tuple[float, ...] = (3.0, 3e3)  # tried before feasibility is settled apart
    step: float = 0.5  # from the best multipliers towards the master's
    shortest_step: float = 2.0**-16
    most_new_tables: int = 50  # a step is shortened if more items would need enumeration
    most_passes: int = 500
    share_of_gap: float = 0.02  # what may be lost by stopping short of the LP's optimum
    tolerance: float = 1e-9  # and at least this share of its value
    groups: int = 60  # of items, in the master that finds the first multipliers for many more items
    most_rows_for_groups: int = 200
    most_cached_entries: int = 60_000_000

    # Branching on the user's integer variables.
    most_integers_to_branch_on: int = 40
    most_nodes: int = 2000
    node_pairs: int = 300_000  # a default run branches until its nodes' pairs add up to this
    default_leaves: int = 4  # and looks for plans in so many of them

    # Diving.
    share_fixed_per_step: float = 0.25
    most_candidates: int = 1000  # allocations tried for an item that must meet rows on it alone
    items_left_to_highs: int = 30

    # Cores.
    first_core: int = 1500
    default_core: int = 1500
    default_core_without_plan: int = 100_000
    largest_core: int = 1_500_000
    first_options: int = 2
    first_width: float = 3.0  # in units of an item's price
    mip_nodes: int = 200
    most_pairs_to_list_whole: int = 500
    longest_link: float = 1e4  # the largest big M on stock past the tables


TUNING = ChangedTuning()
