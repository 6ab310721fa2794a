"""The searches' values that were chosen by trial. None can make a bound false: they trade time for gap."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A search gets this in its `Effort`.

    *Work* stands in for seconds, so that a default run gives the same plan on every machine. A *pair* is an
    item at a site. The size of a core is its count of base levels to choose from.
    """

    # Sizes of problem.
    tiny_pairs: int = 30  # HiGHS has no brief limit on work, so a default run calls it only up to here
    most_pairs_for_master: int = 400  # a plan from a local search is improved in the integer master
    small_pairs: int = 1000  # up to here, a tree or a mean of products is worth its last digits
    medium_pairs: int = 3000  # and up to here, whole curves and annealing are worth their time
    few_items: int = 30  # with so few, whole numbers decide the gap, and HiGHS can take them all
    most_items_for_tree_first: int = 150  # with so few, branching on depot stocks beats new multipliers
    longest_curve: int = 300  # in the units that an item's pipelines usually hold
    longest_convex_curve: int = 20_000

    # Gaps, and shares of the gap that was asked for.
    polished_gap: float = 1e-7  # where it costs next to nothing, a search goes on to this
    close_gap: float = 1e-3  # good enough for a start, or for a step that has stalled
    notable_gap: float = 0.01  # a default run tries harder where sunk money widens a gap past this
    sound_gap: float = 0.02  # of a plan that must come before a slow bound
    wide_gap: float = 2e-3  # mostly one dear item's doing
    share_of_gap: float = 0.2  # what a slow step may give up
    small_share_of_gap: float = 0.02  # what a quick one may
    stalled_share_of_gap: float = 0.85  # a round that leaves this much of the gap is the last

    # Limits on effort.
    brief_work: float = 1.0  # for one bound to branch on, a first round of branching, or a rescue
    default_work: float = 4.0  # for a step of a default run
    first_beam_work: float = 0.4  # for a sound plan
    bisecting_work: float = 10.0
    overrun: float = 0.5  # the work of evaluating a plan that may come after the time limit
    growth: float = 4.0  # of a core, or of a bound's work, from one round to the next
    few_rounds: int = 4
    many_rounds: int = 10
    few_passes: int = 16
    many_passes: int = 200
    node_pairs: int = 300_000  # a default run examines slow nodes until their pairs add up to this

    # Multipliers.
    first_chance_of_need: float = 1 / 30  # of a typical item's last unit, for the first guess
    first_leap: float = 3.0  # the factor between the first two multipliers of a bracket
    leap_from_rough: float = 1.1  # the same from a rough model's multiplier
    few_units: int = 40  # bisection hands over to the curves once so few units separate its two plans
    blocks: int = 200  # convexity rows in the master: half for the dearest families, half for groups
    master_tolerance: float = 1e-6  # the share of the LP's value that column generation may stop short by
    first_raise: float = 0.02  # of a violated row's multiplier, over the root of the number of items
    raise_growth: float = 2.5
    raise_growth_in_conflict: float = 1.4  # where rows may pull against each other
    hasty_raise: float = 1.05  # beyond what a row seems to need, once a search is past its time
    share_settled_per_step: float = 0.25  # of a dive
    beam_width: int = 1000  # the most partial plans that a beam search keeps

    # A table of the stocks near those priced so far, for many rows on many items.
    fewest_table_pairs: int = 10_000  # below, it saves little
    most_table_pairs: int = 1_000_000  # above, it takes gigabytes
    table_units: int = 2  # on either side of a priced stock
    table_leap: float = 10.0  # the most that a multiplier falls by in a round, or rises by beyond the table
    table_tolerance: float = 2e-5  # the share of the bound that may be left in doubt

    # Cores.
    first_width: int = 3  # how many units a stock may move
    first_core_per_base: int = 1000  # for the knapsacks
    first_mip_core: int = 1500
    default_mip_core_without_plan: int = 100_000
    largest_mip_core: int = 1_500_000  # and the largest over the items' curves
    largest_core: int = 8_000_000
    mip_nodes: int = 200
    most_listed: int = 100_000  # allocations, where a supply without a core has them all listed
    longest_link: float = 1e4  # the largest big M on stock past the tables

    # Knapsacks, whose work is counted in partial plans merged.
    first_states: int = 2**11  # partial plans kept at once
    stalled_states: int = 2**17
    most_states: int = 2**20
    first_turn_merges: int = 2 * 10**7
    brief_tree_merges: int = 5 * 10**7  # without the least totals, or before a pause
    tree_merges: int = 4 * 10**8  # in a default run
    most_items_without_pause: int = 12  # so few leave the tree small enough to finish

    # Annealing. Heat is in the gap over the root of the pairs.
    hottest: float = 1.0
    coldest: float = 0.03
    annealing_terms: float = 6e7  # a walk's moves, times the terms that each adds up

    # The user's own rows and variables.
    most_integers_to_branch_on: int = 40
    most_candidates: int = 1000  # allocations tried for an item that must meet rows on it alone

    # A mean of products over bases.
    settled_weights: float = 0.02  # the share that the bases' weights moved by in the last round
    settling_tolerance: float = 1e-5  # of a round's knapsack
    hurried_share_of_gap: float = 0.6  # what a large problem on tangents is solved to
    gain_per_hidden: float = 8.0  # what moving the tangents may gain, over what they hide of the plan's mean
    least_rate: float = 1e-6  # at which a tangent is taken
    given_up_weight: float = 0.1  # over that of the best served base, for its share
    other_rate: float = 0.05  # how far from the plan's a base's rate must be to be tried
    doubted_depot_costs: float = 2.0  # a base is safe if it is worth this many times its part of the depots
    penalty_leeway: float = 1.06  # what a dear item's depot stock may move a base's penalty by
    site_knapsack_bases: int = 10_000  # the knapsack's nodes, times the bases
    most_bases_for_intervals: int = 8  # with more, branching on the rates adds nothing to the split by site
