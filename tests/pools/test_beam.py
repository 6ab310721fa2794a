"""The work of a beam search, where a pass may cost far more than the one before."""

import pytest

import metricopt as mo
from metricopt.solvers import strategy
from metricopt.solvers.steps import beam
from tests.pools.cases import random_fleet


@pytest.mark.slow
def test_a_beam_whose_passes_prove_dear_keeps_to_its_work(monkeypatch):
    passes_around = beam._passes_around
    made = []

    def dearer(search, priced, count, work):
        made.append(0)
        for each in passes_around(search, priced, count, work):
            search.effort.clock.work += work / 2
            made[-1] += 1
            yield each

    monkeypatch.setattr(beam, "_passes_around", dearer)
    monkeypatch.setattr(strategy, "_can_branch", lambda *_: False)
    mo.solve(random_fleet(5, "loans"), base_targets=dict.fromkeys(["b0", "b1", "b2"], 0.08))
    assert made
    assert max(made) <= 2 * beam.MOST_OVERRUN + 1
