"""A few joint states stand in for a family's many combinations."""

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.supply.network import family_states
from metricopt.supply.network.pipelines import NetworkPipelines


def sharing_a_seal(assemblies, variance_to_mean_slope=0.0, **fields):
    """Assemblies with uncertain demand at two bases, which are all repaired with one part."""
    names = [f"a{n}" for n in range(assemblies)]
    items = pd.DataFrame(
        {
            "item": [*names, "seal"],
            "cost": [*[100.0] * assemblies, 30.0],
            "demand_rate": [*np.linspace(0.5, 3, assemblies), 0],
            "uncertainty": [*[0.15] * assemblies, 0],
        }
    )
    common = {"depot_repair_time": 1.0, "base_repair_fraction": 0.3, "base_repair_time": 0.1}
    return mo.Scenario.from_tables(
        items=items.assign(**common | fields),
        bases=pd.DataFrame({"base": ["N", "S"], "ship_time": 0.5}),
        structure=pd.DataFrame({"assembly": names, "item": "seal", "replacement_fraction": 0.6}),
        variance_to_mean_slope=variance_to_mean_slope,
    )


def is_warned(plan):
    return any("fixed sample" in warning for warning in plan.warnings)


def test_each_item_keeps_its_own_distribution():
    pipelines = NetworkPipelines.of(sharing_a_seal(6), "metric")
    demand = pipelines.demand
    assert pipelines.is_sampled.all() and len(pipelines.chances) <= family_states.MOST_STATES
    for item in range(6):
        rows = pipelines.item == item
        own = slice(*demand.start[item : item + 2])
        is_equal = np.isclose(pipelines.nodes["demand"][rows, 1], demand.rate[own, None], rtol=1e-9)
        assert is_equal @ pipelines.weight[rows] == pytest.approx(demand.probability[own], abs=1e-12)


@pytest.mark.slow
def test_a_large_family_keeps_its_means_and_nearly_its_variances():
    pipelines = NetworkPipelines.of(sharing_a_seal(120), "metric")
    assert len(pipelines.chances) <= family_states.MOST_STATES
    rates = np.linspace(0.5, 3, 120)
    by_row = pipelines.nodes["demand"][:, 1]
    assert pipelines.mean_by_item(by_row)[:120] == pytest.approx(rates, rel=1e-9)
    assert pipelines.mean_by_item(by_row**2)[:120] - rates**2 == pytest.approx(0.15 * rates, rel=0.05)
    total = by_row.reshape(len(pipelines.chances), -1).sum(axis=1)
    assert pipelines.chances @ (total - rates.sum()) ** 2 == pytest.approx(0.15 * rates.sum(), rel=0.25)


@pytest.mark.slow_unless(assemblies=[1])
@pytest.mark.parametrize(
    ("assemblies", "fields"),
    [
        (3, {}),
        (3, {"variance_to_mean_slope": 0.1}),
        (1, {"condemnation_fraction": 0.1, "procurement_interval": 4.0}),
    ],
)
def test_the_sample_gives_about_the_figures_of_all_combinations(assemblies, fields, monkeypatch):
    scenario = sharing_a_seal(assemblies, **fields)
    plan = mo.solve(scenario, measure="backorders", target=0.5, method="vari-metric", gap=0.5)
    monkeypatch.setattr(family_states, "MOST_STATES", 10**6)
    whole = mo.evaluate(scenario, plan.stock, method="vari-metric")
    assert is_warned(plan) and not is_warned(whole)
    assert plan.backorders == pytest.approx(whole.backorders, rel=0.01)
