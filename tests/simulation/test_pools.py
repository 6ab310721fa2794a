"""The simulator's loans, express shipments and outside source, against results worked out here."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from metricopt.simulation import REPAIR_TIMES, run_simulation
from tests.simulation.test_runs import UNITS, assert_near, scenario_of, shortage

COSTS = {"time_unit": "year", "holding_rate": 0.1, "lateral_cost": 5, "outside_cost": 30}


def shares_of(result):
    return result.sourcing.shares, result.share_half_widths


def steady_rates(start, moves):
    """The long-run rate of each label. `moves` yields a state's rates, next states and labels."""
    places = {start: 0}
    states = [start]
    steps = []
    for state in states:
        for rate, following, label in moves(state):
            if following not in places:
                places[following] = len(states)
                states.append(following)
            steps.append((places[state], places[following], rate, label))
    origin, end, rate, _ = map(list, zip(*steps, strict=True))
    flow = sparse.csr_array((rate, (end, origin)), shape=(len(states),) * 2)
    leaving = flow.sum(axis=0)
    chance = np.full(len(states), 1 / len(states))
    for _ in range(3000):
        chance += (flow @ chance - leaving * chance) / (1.1 * leaving.max())
    rates = Counter()
    for place, _, rate, label in steps:
        rates[label] += chance[place] * rate
    return rates


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("repair_times", REPAIR_TIMES)
def test_larsons_two_sites(repair_times):
    # Larson, MIT Urban Operations Research, quiz 2 of 2001, read as spares.
    times = {"lateral_time": 0.1, "outside_time": 0.3, "deferral_time": 0.15, "fill_window": 0.1}
    bases = {"pool": ["p", "p"]}
    scenario = scenario_of(bases=bases, base_repair_fraction=1, base_repair_time=0.5, **times, **COSTS)
    result = run_simulation(scenario, np.array([[0, 1, 1]]), repair_times=repair_times)
    assert_near(shares_of(result), np.array([[0.6], [0.2], [0], [0.2], [0]]))
    assert_near(result.by_base["backorders"], 0.2 * 0.1 + 0.2 * 0.3)
    assert_near(result.by_base["overdue"], 0.2 * 0.15)
    assert_near(result.by_base["fill_rate"], 0.6)
    assert_near(result.by_base["window_fill_rate"], 0.8)
    assert_near(result.by_base["service_rate"], 1 - 0.08 / 0.3)
    assert_near((result.sourcing.shipping.sum(), result.shipping_half_width), 2 * 0.2 * (5 + 30))


@pytest.mark.slow
def test_a_pool_with_a_queue_against_its_markov_chain():
    demand = (1.0, 0.5)
    repair_time = (0.2, 1.1)
    stock = (1, 1)

    def moves(state):
        """Orders, each a shop and a shelf, and the waiting bases, both oldest first."""
        orders, queue = state
        shelves = [stock[j] - sum(owner == j for _, owner in orders) + queue.count(j) for j in (0, 1)]
        for j in (0, 1):
            yield queue.count(j), state, ("waiting", j)
            if shelves[j]:
                yield demand[j], ((*orders, (j, j)), queue), ("own", j)
            elif shelves[1 - j]:
                yield demand[j], ((*orders, (j, 1 - j)), queue), ("borrowed", j)
            else:
                longer = ((*orders, (j, j)), (*queue, j))
                yield demand[j], longer if len(orders) < 6 else state, ("queued", j)
        for place, (shop, owner) in enumerate(orders):
            rest = [*orders[:place], *orders[place + 1 :]]
            label = None
            if queue and queue[0] != owner:
                latest = max(k for k, (_, shelf) in enumerate(rest) if shelf == queue[0])
                rest[latest] = (rest[latest][0], owner)
                label = ("sent on", queue[0])
            yield 1 / repair_time[shop], (tuple(rest), queue[1:]), label

    rates = steady_rates(((), ()), moves)
    own, borrowed, queued, sent_on, waiting = (
        np.array([rates[name, j] for j in (0, 1)])
        for name in ("own", "borrowed", "queued", "sent on", "waiting")
    )
    bases = {
        "pool": ["p", "p"],
        "program": demand,
        "base_repair_time": repair_time,
        "lateral_time": [0.3, 0.6],
    }
    scenario = scenario_of(bases=bases, base_repair_fraction=1, **COSTS)
    result = run_simulation(scenario, np.array([[0, *stock]]), repair_times="exponential", precision=0.004)
    assert_near(shares_of(result), np.array([own, borrowed, [0, 0], [0, 0], queued]) / demand)
    assert_near(result.by_base["backorders"], waiting + (borrowed + sent_on) * [0.3, 0.6])
    assert result.sourcing.rates[1] == pytest.approx(sent_on, rel=0.03)
    assert_near((result.sourcing.shipping.sum(), result.shipping_half_width), 5 * (borrowed + sent_on).sum())


@pytest.mark.slow
@pytest.mark.parametrize("supplier", ["depot", "hub", "depot_at"])
def test_all_three_sources_against_their_markov_chain(supplier):
    demand = (0.8, 0.5, 0.3, 0.6)  # the last base is in no pool
    stock = (1, 2, 1, 0)
    central = 2

    def moves(state):
        """The units in the supplier's repair, and the shelves that it owes, oldest first."""
        in_repair, owed = state
        shelves = [level - owed.count(j) for j, level in enumerate(stock)]
        most = max(shelves[:3])
        for j, rate in enumerate(demand):
            lenders = [k for k in range(3) if j < 3 and shelves[k] == most > 0]
            givers = [j] if shelves[j] else lenders
            for giver in givers:
                following = (in_repair + 1, owed if in_repair < central else (*owed, giver))
                yield rate / len(givers), following, ("own" if giver == j else "lateral", j)
            if not givers and in_repair < central:
                yield rate, (in_repair + 1, owed), ("express", j)
            elif not givers:
                yield rate, state, ("outside", j)
        if in_repair:
            yield in_repair / 2, (in_repair - 1, owed[1:]), None

    rates = steady_rates((0, ()), moves)
    met = np.array([[rates[name, j] for j in range(4)] for name in ("own", "lateral", "express", "outside")])
    bases = {"program": [*demand, 0], "pool": ["p", "p", "p", "", ""]}
    times = {"lateral_time": 0.1, "express_time": 0.2, "outside_time": 0.5, "ship_time": 0}
    levels = [central, *stock, 0] if supplier == "depot" else [0, *stock, central]
    if supplier == "hub":
        bases |= {"supplied_by": ["base4"] * 4 + [""], "base_repair_fraction": [0, 0, 0, 0, 1]}
    elif supplier == "depot_at":
        times["depot_at"] = "base4"
    scenario = scenario_of(bases=bases, depot_repair_time=2, base_repair_time=2, **times)
    result = run_simulation(scenario, np.array([levels]), repair_times="exponential", precision=0.004)
    assert_near([each[:4, :4] for each in shares_of(result)], met / demand)
    assert_near([each[:4] for each in result.by_base["backorders"]], [0, 0.1, 0.2, 0.5] @ met)


def test_an_instant_loan_merges_the_bases_with_batches_and_a_deferral():
    bases = {"pool": ["p"] * 3, "program": [0.2, 0.3, 0.5]}
    fields = {"base_repair_fraction": 1, "base_repair_time": 3, "deferral_time": 1, "variance_to_mean": 2}
    result = run_simulation(scenario_of(bases=bases, lateral_time=0, **fields), np.array([[0, 2, 0, 1]]))
    older, whole = (stats.nbinom.pmf(UNITS, mean, 0.5) for mean in (2, 3))
    assert_near(result.by_base["backorders"], shortage(whole, 3) * np.array(bases["program"]))
    assert_near(result.system["overdue"], shortage(older, 3))
    # Ahead of a unit are the pipeline and the earlier units of its own batch.
    ahead = np.convolve(whole, stats.logser.sf(UNITS, 0.5) / stats.logser.mean(0.5))
    assert_near(result.by_base["fill_rate"], ahead[:3].sum())


@pytest.mark.slow
def test_an_instant_loan_merges_the_bases_under_a_hub_with_parts_and_states():
    def network(programs, **more):
        count = len(programs)
        return scenario_of(
            {"demand_rate": [1, np.nan, np.nan], "uncertainty": [0.5, 0, 0]},
            {
                "program": [0, *programs],
                "supplied_by": [""] + ["base0"] * count,
                "pool": [""] + ["p"] * count,
            },
            structure=pd.DataFrame(
                {"assembly": "item0", "item": ["item1", "item2"], "replacement_fraction": 0.7}
            ),
            base_repair_fraction=0.4,
            variance_to_mean=2,
            fill_window=0.5,
            **more,
        )

    # The parts are held above the bases, since a repair cannot borrow.
    pooled = run_simulation(
        network([0.3, 0.7], lateral_time=0), np.array([[1, 1, 2, 1], [1, 2, 0, 0], [0, 1, 0, 0]])
    )
    merged = run_simulation(network([1]), np.array([[1, 1, 3], [1, 2, 0], [0, 1, 0]]), seed=1)
    for name in ("backorders", "fill_rate", "window_fill_rate"):
        mean, half_width = pooled.system[name]
        assert_near((mean, np.hypot(half_width, merged.system[name][1])), merged.system[name][0])


@pytest.mark.slow
def test_a_lent_part_serves_repairs_too():
    # The part's three spares are at the one base that repairs its assembly, so it is one queue for all.
    scenario = scenario_of(
        {"demand_rate": [1, 1], "base_repair_time": [0, 1]},
        {"pool": ["p", "p"]},
        item_bases=pd.DataFrame(
            {"item": ["item0", "item1"], "base": ["base1", "base1"], "demand_rate": [0, 0]}
        ),
        structure=pd.DataFrame({"assembly": ["item0"], "item": ["item1"], "replacement_fraction": [1]}),
        base_repair_fraction=1,
        lateral_time=0.5,
    )
    result = run_simulation(scenario, np.array([[0, 0, 0], [0, 3, 0]]))
    assert_near(result.system["backorders"], shortage(stats.poisson.pmf(UNITS, 2), 3))


def test_a_demand_that_is_sent_on_is_late_and_overdue_only_while_on_its_way():
    # No wait in the queue is longer than the repair's 1, so only loans outlast a window or a deferral of 2.
    fields = {"base_repair_fraction": 1, "lateral_time": 5, "fill_window": 2, "deferral_time": 2}
    result = run_simulation(scenario_of(bases={"pool": ["p", "p"]}, **fields), np.array([[0, 1, 1]]))
    loans = result.sourcing.loans.sum()
    queue = shortage(stats.poisson.pmf(UNITS, 2), 2)
    assert result.sourcing.rates[1].sum() > 0.2 * loans
    assert_near(result.system["window_fill_rate"], 1 - loans / 2)
    assert_near(result.system["backorders"], queue + 5 * loans)
    assert 3 * loans < result.system["overdue"][0] < 3 * loans + queue
