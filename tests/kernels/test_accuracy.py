"""The kernels against mpmath at 90 digits, to 1e-9 relative."""

from itertools import accumulate, product

import mpmath as mp
import numpy as np
import pytest

import metricopt as mo
from metricopt.kernels.penalty import BACKORDERS, NOT_READY, UNFILLED
from metricopt.supply.models import build_pipelines
from metricopt.supply.two_echelon.packing import penalties_of, runner_for
from tests.oracle.cases import Case

RATIOS = (1, 1 + 1e-12, 1 + 1e-6, 1.2, 2, 40, 1750)
MEANS = (1e-7, 1, 30, 745, 6000)


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(90):
        yield


def probabilities(mean, ratio, count):
    """Equation 1."""
    mean, ratio = mp.mpf(mean), mp.mpf(ratio)
    first = mp.exp(-mean) if ratio == 1 else ratio ** (-mean / (ratio - 1))
    steps = ((mean + x * (ratio - 1)) / (ratio * (x + 1)) for x in range(count - 1))
    return list(accumulate(steps, mp.fmul, initial=first))


def excess(pmf, mean, stock):
    """Equation 2 through its complement, which the extra digits make safe down to 1e-50."""
    return mean - stock + mp.fdot(range(stock, 0, -1), pmf[:stock])


def unfilled(pmf, ratio, stock):
    """P(X + U > s), where P(U = u) is P(batch >= u) over the mean batch."""
    if ratio == 1:
        return 1 - mp.fsum(pmf[:stock])
    p, logarithm = 1 - 1 / mp.mpf(ratio), mp.log(ratio)
    powers = accumulate([p] * stock, mp.fmul)
    at_least = accumulate((-power / (u * logarithm) for u, power in enumerate(powers, 1)), initial=1)
    within = list(accumulate(chance * logarithm / (ratio - 1) for chance in at_least))[:stock]
    return 1 - mp.fdot(pmf[:stock], within[::-1])


def penalties(case, stock, method="metric"):
    """Backorders, P(X > s) and unfilled demand by base, before any is subtracted from 1."""
    runner = runner_for(build_pipelines(case.scenario, method), [BACKORDERS, NOT_READY, UNFILLED])
    return penalties_of(runner, np.array([stock]))[0]


def levels_through_the_tail(mean, ratio):
    spread = np.sqrt(mean * ratio)
    far = mean + np.array([-4, -1, 0, 1, 4, 8]) * spread + np.array([0, 0, 0, 1, 2, 3]) * min(ratio, 1000)
    return np.unique(
        np.r_[0, 1, 2, far.clip(0, 12_000), mean + 10 * spread + 30 * min(ratio, 40)].astype(int)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "ratio"), list(product(MEANS, RATIOS)))
def test_one_site(mean, ratio):
    levels = levels_through_the_tail(mean, ratio)
    levels = levels[levels <= 12_000].tolist()
    fields = {
        "demand_rate": mean,
        "variance_to_mean": ratio,
        "base_repair_fraction": 1,
        "base_repair_time": 1,
    }
    found = penalties(Case(1, len(levels), fields), [0, *levels])
    pmf = probabilities(mean, ratio, levels[-1] + 1)
    for stock, values in zip(levels, found.T, strict=True):
        exact = [excess(pmf, mp.mpf(mean), stock), 1 - mp.fsum(pmf[: stock + 1])]
        exact.append(mean * unfilled(pmf, ratio, stock))
        assert values == pytest.approx([float(value) for value in exact], rel=1e-9, abs=1e-50)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(("mean", "ratio"), list(product((1e-3, 1, 30, 3000), (1, 1 + 1e-12, 2, 1750))))
def test_the_depots_delay_and_what_it_does_to_a_base(mean, ratio):
    fields = {"demand_rate": mean, "variance_to_mean": ratio, "program": [[0.25, 0.75]], "ship_time": 2**-6}
    case, levels = Case(1, 2, fields), levels_through_the_tail(mean, ratio)
    pmf = probabilities(mean, ratio, min(levels[-1], 12_000) + 1)
    mean, ratio = mp.mpf(mean), mp.mpf(ratio)
    for depot in levels[levels <= 12_000].tolist()[1::2]:
        waiting = excess(pmf, mean, depot)
        square = mean * ratio + (mean - depot) ** 2 - mp.fdot([n * n for n in range(depot, 0, -1)], pmf)
        own, share = mean / 256, mp.mpf(0.25)
        pipeline = own + share * waiting
        variance = ratio * own + share**2 * (square - waiting**2) + share * (1 - share) * ratio * waiting
        stock = int(pipeline + 3 * mp.sqrt(variance)) + 1
        delay = mo.evaluate(case.scenario, case.table([[depot, 0, 0]])).depot_delay["i0"]
        assert delay == pytest.approx(float(waiting / mean), rel=1e-9, abs=1e-45)
        for method, spread in (("metric", ratio), ("vari-metric", variance / pipeline)):
            exact = excess(probabilities(pipeline, spread, stock + 1), pipeline, stock)
            assert penalties(case, [depot, stock, 0], method)[0, 0] == pytest.approx(
                float(exact), rel=1e-9, abs=0
            )


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    ("mean", "depot", "stock"), [(0.01, 1, 6), (2, 1, 25), (2, 20, 8), (60, 50, 45), (900, 850, 110)]
)
def test_the_exact_split(mean, depot, stock):
    case = Case(1, 2, {"demand_rate": mean, "program": [[0.25, 0.75]], "ship_time": 0.125})
    in_repair = probabilities(mean, 1, depot + int(mean + 20 * mean**0.5) + 90)
    waiting, share = [mp.fsum(in_repair[: depot + 1]), *in_repair[depot + 1 :]], mp.mpf(0.25)
    binomial, owed = [mp.mpf(1)] + [0] * stock, [0] * (stock + 1)
    for chance in waiting[:700]:
        owed = [sofar + chance * term for sofar, term in zip(owed, binomial, strict=True)]
        binomial = [(1 - share) * a + share * b for a, b in zip(binomial, [0, *binomial], strict=False)]
    own = probabilities(mean / 32, 1, stock + 1)
    pmf = [mp.fdot(own[: x + 1], owed[x::-1]) for x in range(stock + 1)]
    pipeline = mp.mpf(mean) / 32 + share * excess(in_repair, mp.mpf(mean), depot)
    exact = [excess(pmf, pipeline, stock), 1 - mp.fsum(pmf), mean * share * unfilled(pmf, 1, stock)]
    found = penalties(case, [depot, stock, 0], "exact")[:, 0]
    assert found == pytest.approx([float(value) for value in exact], rel=1e-9, abs=0)


@pytest.mark.parametrize(("mean", "stock"), [(1, 150), (3000, 5000), (1e-3, 60)])
def test_backorders_near_the_smallest_numbers(mean, stock):
    case = Case(1, 1, {"demand_rate": mean, "base_repair_fraction": 1, "base_repair_time": 1})
    exact = float(mp.fdot(range(400), probabilities(mean, 1, stock + 400)[stock:]))
    assert 1e-300 < exact < 1e-200
    assert mo.evaluate(case.scenario, case.table([[0, stock]])).backorders == pytest.approx(exact, 1e-9, 0)
