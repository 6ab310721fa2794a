"""Every value that was chosen by trial. None can make a bound false: they trade time against the gap."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """*Work* stands in for seconds, so that a default run gives the same plan on every machine.

    A *pair* is an item at a site. The size of a core is its count of base levels to choose from.
    """

    # Which steps a problem gets.
    most_items_for_tree_first: int = 150  # with so few, branching on depot stocks beats new multipliers
    most_pairs_for_highs: int = 30  # HiGHS has no brief limit on work, so a default run calls it only here
    most_pairs_for_full_curves: int = 3000  # beyond it, non-convex curves cost more than their last digits
    longest_curve: int = 300  # the units that an item's pipelines usually hold
    longest_convex_curve: int = 20_000
    longest_depot_range: int = 200_000
    most_items_to_leave_totals: int = 30  # with more, whole numbers add too little to the bound
    rescue_work: float = 1.0  # for a first plan after a search was stopped without one
    overrun: float = 0.5  # the work of evaluating a plan that may come after the time limit
    fewest_patient_passes: int = 20  # if that work allows fewer, the multipliers are raised hastily

    # Where it costs next to nothing, a search goes on past the gap asked for.
    polished_gap: float = 1e-7
    large_polished_gap: float = 1e-5
    most_pairs_to_polish_knapsack: int = 3000
    most_pairs_to_polish_mean: int = 1000
    most_pairs_to_polish_tree: int = 1500

    # Multipliers.
    first_chance_of_need: float = 1 / 30  # of a typical item's last unit, for the first guess
    first_leap: float = 3.0  # the factor between the first two multipliers of a bracket
    leap_from_rough: float = 1.1  # the same from a rough model's multiplier
    rough_gap: float = 1e-3
    bisecting_work: float = 10.0  # in a default run that needs no efficient point
    few_units: int = 40  # bisection hands over to the curves once so few units separate its two plans
    blocks: int = 200  # convexity rows in the master: half for the dearest families, half for groups
    master_share_of_gap: float = 0.05  # what may be lost by stopping short of the LP's optimum
    master_tolerance: float = 1e-6  # and at most this share of its value
    small_master_tolerance: float = 1e-8  # an exact search follows, which gains from the best multipliers
    careful_rounds: int = 5  # where a bound takes a slow pass of its own
    careful_share_of_gap: float = 0.2  # what a careful pass may give up, or gain without another round
    patience_growth: float = 4.0  # of a slow bound's work, in a run that has a gap or a time limit
    share_of_gap_in_pricing: float = 0.3  # below this, more work on that bound is of little use
    master_work: float = 1.5e-3  # of one solve of the master
    master_work_per_entry: float = 2e-6
    first_raise: float = 0.02  # of a violated row's multiplier, over the root of the number of items
    raise_growth: float = 2.5
    raise_growth_in_conflict: float = 1.4  # where rows may pull against each other
    hasty_raise: float = 1.05  # beyond what a row seems to need, once a search is past its time
    raising_passes: int = 200

    # A table of the stocks near those priced so far, for many rows on many items.
    table_pairs: tuple[int, int] = (10_000, 1_000_000)  # below, it saves little; above, it takes gigabytes
    table_units: int = 2  # on either side of a priced stock
    table_rounds: int = 12
    table_leap: float = 10.0  # the most that a multiplier falls by in a round, or rises by beyond the table
    table_leeway: float = 0.02  # of what the last round left in doubt
    table_tolerance: float = 2e-5  # the share of the bound that may be left in doubt

    # Diving.
    share_fixed_per_step: float = 0.25
    raising_passes_in_dive: int = 15
    most_dives: int = 12  # in a network whose bounds are too dear to branch on
    diving_work: float = 2.5

    # Branch and price. Each round does twice the work of the last.
    first_branching_work: float = 1.0
    branching_work: float = 4.0  # in a default run
    most_proving_work: float = 1.0  # a default run does not branch where one bound takes more
    loosest_pricing: float = 1e-3  # nor where pricing's own gap is wider
    stalled_share_of_gap: float = 0.85  # a round that leaves this much of the gap is the last

    # Knapsacks, whose work is counted in partial plans merged.
    merges_per_work: float = 1e8
    merges_per_node: int = 6000
    merges_per_choice: int = 300
    first_states: int = 2**11  # partial plans kept at once
    stalled_states: int = 2**17
    most_states: int = 2**20
    knapsack_share_of_gap: float = 0.02

    # The knapsack over the items' curves.
    first_curve_core_per_base: int = 1000
    largest_curve_core: int = 600_000

    # The knapsacks at the bases, and the branch and bound on depot stocks above them.
    first_plan_core_per_base: int = 800
    leaf_units: int = 3  # how far a stock may move, in a model that has no cores
    plan_cores: int = 4
    longest_exact_row: int = 300
    first_tree_core_per_base: int = 4000
    first_turn_merges: int = 2 * 10**7
    longest_turn_merges: int = 2 * 10**8
    tree_merges: int = 4 * 10**8  # in a default run
    brief_tree_merges: int = 5 * 10**7  # without the least totals, or before a pause
    widest_tree_gap: float = 2e-3  # past it, the tree pauses for branch and price
    most_items_without_pause: int = 12  # so few leave the tree small enough to finish
    tree_bytes: int = 2**27  # for waiting nodes; past it the search is depth first

    # Annealing. Heat is in the gap over the root of the pairs.
    most_pairs_to_anneal: int = 2500
    least_gap_to_anneal: float = 2e-3
    annealing_width: int = 4
    annealing_heats: tuple[float, ...] = (1.0, 1.0, 0.5, 0.3)
    coldest: float = 0.03
    annealing_walks: int = 2
    annealing_terms: float = 6e7  # a walk's moves, times the terms that each adds up

    # HiGHS.
    first_mip_core: int = 1500
    default_mip_core: int = 7000
    default_mip_core_without_plan: int = 100_000
    largest_mip_core: int = 1_500_000
    mip_nodes: int = 500
    most_pairs_for_master: int = 400  # a network's plan is improved in its integer master
    master_rounds: int = 8

    # A mean of products over bases.
    settling_rounds: int = 8
    settled_weights: float = 0.02  # the share that the bases' weights moved by in the last round
    wavering_weights: float = 0.1  # that much will do where a dear item keeps them moving,
    settled_estimate: float = 1e-4  # as is seen from an estimate that moves by no more than this share
    settling_tolerance: float = 1e-5  # of a round's knapsack
    lines_share_of_gap: float = 0.25  # what a problem on tangents or secants is solved to
    hurried_lines_share_of_gap: float = 0.6
    most_tangents: int = 6
    gain_per_hidden: float = 8.0  # what moving the tangents may gain, over what they hide of the plan's mean
    given_up_weight: float = 0.1  # over that of the best served base, for its share
    site_bounds: int = 4  # each may point to bases to give up on
    other_rate: float = 0.05  # how far below the plan's a base's rate must be for that
    close_split: float = 1e-3  # a gap at which a default run on many items splits no more
    bounding_tolerance: float = 1e-7  # of the bound's knapsack
    doubted_depot_costs: float = 2.0  # a base is safe if it is worth this many times its part of the depots
    penalty_leeway: float = 1.06  # what a dear item's depot stock may move a base's penalty by
    emphasis_step: float = 3.0
    least_rate: float = 1e-6  # at which a tangent is taken
    hopeless_tangent: float = 0.01  # a plan this much worse than the best is not followed further
    site_knapsack_bases: int = 10_000  # the knapsack's nodes, times the bases
    most_bases_for_intervals: int = 8  # with more, branching on the rates adds nothing to the split by site
    interval_pairs: int = 300_000  # a default run examines intervals until their pairs add up to this
    interval_patience: float = 0.2  # a network's bound on each interval gets this share of its usual work
    network_interval_work: float = 4.0  # and all of them this much in a default run
    pairs_per_interval: int = 500  # what each counts for besides

    largest_core: int = 8_000_000


TUNING = Tuning()
