"""The plans for networks: the beam search against brute force, and a sound plan before the bound."""

import itertools

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.solvers import strategy
from metricopt.solvers.steps import beam, local_search
from metricopt.supply.network import passing, runnable


@pytest.fixture(autouse=True)
def brief_proofs(monkeypatch):
    monkeypatch.setattr(passing, "WORK_PER_ROOT", 0.005)


def fleet(assemblies, bases, seed):
    return mo.generate(assemblies, bases, hubs=1, parts=2, variance_to_mean=1, seed=seed)


def solve(scenario, **keywords):
    return mo.solve(scenario, base_targets=True, method="vari-metric", **keywords)


def scattered_stock(scenario, share):
    stock = solve(scenario, gap=0.5).stock
    return pd.DataFrame(np.random.default_rng(0).poisson(share * stock), stock.index, stock.columns)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_beam_finds_the_best_choice_of_its_columns(monkeypatch, seed):
    best_picks, compared = beam._best_picks, []

    def against_brute_force(search, priced, families, work):
        picks = best_picks(search, priced, families, work)
        totals = np.array([sum(each) for each in itertools.product(*(f.terms for f in families))])
        least = totals[(totals[:, 1:] <= search.problem.limits).all(axis=1), 0].min()
        compared.append((sum(f.terms[pick, 0] for f, pick in zip(families, picks, strict=True)), least))
        return picks

    monkeypatch.setattr(beam, "_best_picks", against_brute_force)
    step = strategy.SearchStep(
        "beam", lambda search, priced: beam.plan_by_beam(search, priced, 0.2), lambda _: True
    )
    monkeypatch.setattr(strategy, "steps_for", lambda _: [step])
    solve(fleet(3, 2, seed), gap=1e-9)
    found, least = compared[-1]
    assert found == pytest.approx(least)


@pytest.mark.slow
@pytest.mark.parametrize("owned", ["keep", "move"])
def test_with_owned_stock_the_plan_is_sound_before_the_bound_is_proved(monkeypatch, owned):
    scenario = fleet(20, 4, 1)
    stock = scattered_stock(scenario, 0.6)
    monkeypatch.setattr(local_search, "is_magnified", lambda _: False)
    moments = []
    plan = solve(scenario, owned=owned, stock=stock, progress=moments.append)
    first = next(moment for moment in moments if moment.step == "proving the bound")
    assert first.best <= 1.03 * plan.objective


@pytest.mark.slow
def test_a_gap_that_sunk_money_magnifies_gets_a_harder_proof(monkeypatch):
    scenario = fleet(8, 4, 1)
    stock = scattered_stock(scenario, 0.9)
    harder = solve(scenario, owned="move", stock=stock)
    monkeypatch.setattr(local_search, "is_magnified", lambda _: False)
    usual = solve(scenario, owned="move", stock=stock)
    assert usual.bound < harder.bound <= harder.objective


def test_a_family_too_large_for_the_exact_method_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(runnable, "MOST_BYTES", 0)
    scenario = fleet(2, 2, 1)
    with pytest.raises(mo.InputError, match="too much memory for the exact method"):
        mo.solve(scenario, base_targets=True, method="exact", gap=0.5)
    plan = solve(scenario, gap=0.5)
    assert plan.check is None and any("check its plan with simulate" in text for text in plan.warnings)
