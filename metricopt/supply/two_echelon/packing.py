"""Hand the pipelines to the kernels."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels import batches
from metricopt.kernels.halting import new_flag
from metricopt.kernels.methods import EXACT, METHODS
from metricopt.kernels.penalty import LOG_AVAILABILITY, UNFILLED_IN_WINDOW
from metricopt.kernels.scratch import Runner, require_memory
from metricopt.supply.channels import Channel, are_convex, counts_overdue, factors_of, kind_of
from metricopt.supply.two_echelon.kernels import (
    curves,
    depot,
    exact,
    newsvendor,
    penalties,
    pipeline,
    spread,
    window,
)
from metricopt.supply.two_echelon.kernels.model import BASE, TABLE, Packed, Scratch
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines

# No multiple of a large power of two, which would put the rows on each other's cache sets.
FIRST_SCRATCH_LENGTH = 1048
# An item with more states shares the tables among them.
MOST_OVERSHOOT_TABLES = 64
OVERSHOOTS_PER_LEVEL = 48


def pack(pipelines: TwoEchelonPipelines, channels: Sequence[Channel]) -> Packed:
    """The pipelines with these penalties, and as yet no limits, tables or memo."""
    scenario = pipelines.scenario
    no_limits = np.zeros((len(scenario.items), 0), dtype=np.int64)
    bases = zip(scenario.systems_down, scenario.fill_window, strict=True)
    kinds = [kind_of(channel) for channel in channels]
    convex = are_convex(channels) and kinds.count(LOG_AVAILABILITY) <= newsvendor.MOST_FLEETS
    is_deferred = (scenario.deferral_time.max(axis=1) > 0) & counts_overdue(channels)
    has_window = UNFILLED_IN_WINDOW in kinds and scenario.fill_window.any()
    general = None if convex and pipelines.method != "exact" and not is_deferred.any() else True
    return Packed(
        general=general,
        totals=None,
        windows=True if has_window or is_deferred.any() else None,
        method=METHODS[pipelines.method],
        convex=convex,
        negligible=0.0,
        kinds=np.array(kinds, dtype=np.int64),
        bases=np.array(list(bases), BASE),
        first_state=pipelines.first_state,
        states=pipelines.states,
        flows=pipelines.flows,
        routes=pipelines.routes,
        is_deferred=is_deferred,
        # Numba compiles anew for read-only arrays.
        quantity=scenario.quantity.astype(float),
        factors=factors_of(channels, scenario),
        low=no_limits,
        high=no_limits,
        memo_start=np.zeros(len(pipelines.states) + 1, dtype=np.int64),
        memo=np.zeros((0, 2)),
        tables=np.zeros((len(scenario.items), len(kinds)), TABLE),
        tabulated=np.zeros(0),
    )


def _scratch(model: Packed, flag: Ints, length: int) -> Scratch:
    """One thread's scratch space, whose arrays by stock level have this `length`."""
    bases = len(model.bases)
    states = int(np.diff(model.first_state).max())
    tables = 1 + (min(states, MOST_OVERSHOOT_TABLES, 1 + 2**17 // length) if model.method == EXACT else 1)
    overshoots = OVERSHOOTS_PER_LEVEL * (model.method == EXACT or bool(model.windows))
    require_memory(8 * length * (2 * bases + len(model.kinds) + 24 + 2 * overshoots))
    return Scratch(
        flag=flag,
        waiting=np.zeros(states, depot.WAITING),
        state_pmf=np.zeros(length),
        overshoots=np.zeros((tables, overshoots * length)),
        keys=np.zeros(tables, exact.TABLE_KEY),
        window=np.zeros((window.ROWS, length)),
        levels=np.zeros(length, pipeline.LEVEL),
        batch_rule=np.zeros((4, batches.NODES)),
        penalties=np.zeros((len(model.kinds), length)),
        overdue=np.zeros(length),
        weighted=np.zeros((bases, length)),
        ends=np.zeros(bases, penalties.END),
        newsvendors=np.zeros(bases, newsvendor.NEWSVENDOR),
        fits=np.zeros((states, bases), newsvendor.FIT),
        bidders=np.zeros(bases, spread.BIDDER),
        tournament=np.zeros(2 * bases, dtype=np.int64),
        units=np.zeros(length, spread.UNITS),
        shares=np.zeros((bases, length), dtype=np.int64),
        trial=np.zeros(bases, dtype=np.int64),
        gain_as_price=np.zeros(bases + 1),
        open_places=np.zeros(length, curves.OPEN_PLACES),
    )


def runner_of(model: Packed, flag: Ints) -> Runner[Packed]:
    """A runner for a packed model. Its kernels stop once `flag` is raised."""
    return Runner(model, partial(_scratch, model, flag), FIRST_SCRATCH_LENGTH)


def runner_for(pipelines: TwoEchelonPipelines, kinds: Sequence[int]) -> Runner[Packed]:
    """A runner that can evaluate these penalties. It has no limits on stock, so it cannot price."""
    return runner_of(pack(pipelines, kinds), new_flag())


def penalties_of(runner: Runner[Packed], stock: Ints, items: Ints | None = None) -> Floats:
    """Penalties by item, kind and base. `stock` has a row for each of `items`."""
    items = np.arange(len(stock), dtype=np.int64) if items is None else items
    out = np.empty((len(items), len(runner.model.kinds), len(runner.model.bases)))
    # The evaluator needs the general kernel anyway, so no other is compiled.
    levels = np.array(stock, dtype=np.int64, order="C")
    general = runner.model._replace(general=True, totals=None)
    runner.over(len(items), penalties.evaluate_items, items, levels, out, model=general)
    return out
