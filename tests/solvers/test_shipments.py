import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import metricopt as mo
from tests.oracle.cases import random_case


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(6))
def test_shipments_reach_the_plan_at_the_cost_of_the_transportation_lp(seed):
    random, case = np.random.default_rng(seed), random_case(seed, 3, 4)
    distances, held = random.uniform(1, 50, (5, 5)), random.integers(0, 5, (3, 5))
    lanes = [
        (a, b, distances[i, j]) for i, a in enumerate(case.sites) for j, b in enumerate(case.sites) if i != j
    ]
    given = {"distances": pd.DataFrame(lanes, columns=["from", "to", "distance"])} if seed else {}
    scenario = mo.Scenario.from_tables(**case.scenario.tables, **given)
    if seed % 2:
        plan = mo.solve(scenario, budget=2 * case["cost"].sum(), owned="move", stock=case.table(held))
    else:
        plan = mo.redistribute(scenario, case.table(held))
    sends, receives = np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))
    assert len(plan.shipments)
    for item, surplus in (case.table(held) - plan.stock).iterrows():
        moves = plan.shipments[plan.shipments["item"] == item]
        out, into = (
            moves.groupby(end)["units"].sum().reindex(case.sites, fill_value=0) for end in ("from", "to")
        )
        spare, needed = surplus.clip(lower=0), (-surplus).clip(lower=0)
        assert out.tolist() == spare.tolist() and (into <= needed).all()
        if given:
            least = linprog(distances.ravel(), receives, needed, sends, spare).fun
            assert moves["units"] @ moves["distance"] == pytest.approx(least)


def test_stock_stays_where_moving_gains_nothing():
    case = random_case(1, 1, 3, ["twins"]).having(base_repair_fraction=1)
    best = mo.redistribute(case.scenario, case.table([[0, 1, 0, 0]])).stock.to_numpy()
    assert len(set(best[0, 1:])) > 1
    for turn in range(3):
        held = case.table(np.c_[best[:, 0], np.roll(best[:, 1:], turn)])
        assert mo.redistribute(case.scenario, held).shipments.empty
