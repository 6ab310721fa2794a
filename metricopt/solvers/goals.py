"""What the user asks for, and its translation into a Problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InfeasibleError, InputError
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import NO_LIMIT
from metricopt.scenario.names import listing
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.problem import Linear, Problem, Row
from metricopt.solvers.side_constraints import SideConstraint, shelf_limits, side_row
from metricopt.supply.channels import Channel, channel_of, essential_backorders
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Reading, measure_name, own_reading
from metricopt.supply.own_measure import Measure
from metricopt.supply.performance import Performance, investment_in, measure_stock, rounded_sum
from metricopt.supply.seam import PipelineModel, Supply

NEGLIGIBLE = 1e-15
# A MIP solver cannot tell smaller penalties from 0.
NEGLIGIBLE_IN_MODELS = 1e-11
# Just under half the step between the numbers below 1.
RATE_ROUNDING = 0.999 * 2.0**-54


@dataclass(frozen=True, eq=False)
class Goal:
    """One of `budget`, `target`, `base_targets` and `multiplier`; or `totals` to split, with any targets."""

    measure: str | Measure = "backorders"
    budget: float | None = None
    target: float | None = None
    multiplier: float | None = None
    base_targets: Mapping[str | Measure, Floats] = field(default_factory=dict)  # by base, NaN if free
    fair: bool = False
    totals: Ints | None = None
    owned: Ints | None = None  # by item, the units already paid for
    held: Ints | None = None  # by item and site, where they are now
    in_place: bool = False  # whether they must stay there
    constraints: tuple[SideConstraint, ...] = ()

    @property
    def optimises_measure(self) -> bool:
        return self.budget is not None or self.multiplier is not None or self.totals is not None


class Translation:
    """A goal on a scenario: its supply model, and the rows and objectives that can be written on it."""

    def __init__(
        self,
        pipelines: PipelineModel,
        goal: Goal,
        clock: Clock | None = None,
        *,
        for_user: bool = False,
        on_step: Callable[[str], None] = lambda step: None,
    ) -> None:
        """A model `for_user` always has plain backorders, and settles nothing in advance.

        `on_step` is told how far the tabulation of a user's measure has come.
        """
        self._on_step = on_step
        self.pipelines = pipelines
        self.goal = goal
        self.warnings = list[str]()
        self._for_user = for_user
        scenario = pipelines.scenario
        self.scenario = scenario
        essential = bool((scenario.essentiality != 1).any())
        weighted = essential and goal.optimises_measure and goal.measure == "backorders"
        if essential and (goal.base_targets or not weighted):
            what = (
                "Targets are on plain backorders and measures"
                if goal.base_targets or goal.target is not None
                else "Only backorders are weighted"
            )
            self.warnings.append(f"{what}: essentialities other than 1 do not count in them.")
        self.objective_name = "essential_backorders" if weighted else measure_name(goal.measure)
        self._main: Channel = essential_backorders(scenario) if weighted else channel_of(goal.measure)
        uses_main = goal.optimises_measure or goal.target is not None
        self.measures = [goal.measure] * uses_main + list(goal.base_targets)
        channels = (
            [self._main] * uses_main + [channel_of(m) for m in goal.base_targets] + [BACKORDERS] * for_user
        )
        self.system_row_name = f"{measure_name(goal.measure)} over all bases"
        self._constraints = (*shelf_limits(scenario), *goal.constraints)
        self.own_measures = [m for m in dict.fromkeys(channels) if isinstance(m, Measure)]
        self.supply = self._supply(list(dict.fromkeys(channels)), clock or Clock())
        self.sunk = 0.0 if goal.owned is None else rounded_sum(scenario.cost * goal.owned)
        self.money = Linear(self.no_weights(), scenario.cost[:, None])
        self.side_rows = tuple(
            side_row(c, scenario, self.no_weights(), goal.owned) for c in self._constraints
        )
        self.target_rows = {(name, base): row for name, base, row in self._base_rows()}
        if uses_main:
            self.reading = self.reading_of(goal.measure)
            if not self.reading.defined.any():
                raise InputError(
                    Fault("Availability needs the size of each fleet", "Add a fleet column to the bases.")
                )
        names = ["the budget", *(row.name for row in (*self.side_rows, *self.target_rows.values()))]
        if len(set(names)) < len(names):
            raise InputError(Fault("Two constraints have the same name", "Give each a name of its own."))

    def no_weights(self) -> Floats:
        return np.zeros((len(self.supply.channels), len(self.scenario.bases)))

    def measured(self, stock: Ints) -> Performance:
        return measure_stock(self.pipelines, stock, self.own_measures)

    def reading_of(self, measure: str | Measure) -> Reading:
        if isinstance(measure, Measure):
            return own_reading(measure, self.supply.shifts[measure])
        return self.pipelines.reading(measure)

    def _supply(self, channels: list[Channel], clock: Clock) -> Supply:
        goal = self.goal
        scenario = self.scenario
        limits = Limits.of(self.scenario)
        limits.check(scenario)
        if goal.in_place and goal.held is not None:
            limits.low[:, :-1] = np.maximum(limits.low[:, :-1], goal.held)
        for totals in (goal.owned, goal.totals):
            if totals is not None:
                limits.low[:, -1] = np.maximum(limits.low[:, -1], totals)
        if goal.totals is not None:
            limits.high[:, -1] = np.minimum(limits.high[:, -1], goal.totals)
        limits.check(scenario, " or the stock held")
        # What counts as negligible must stay far below any target.
        targets = np.concatenate([[goal.target or 0.0], *goal.base_targets.values()])
        distances = np.concatenate([targets, 1 - targets + RATE_ROUNDING])
        coarsest = NEGLIGIBLE_IN_MODELS if self._for_user else NEGLIGIBLE
        negligible = max(min(coarsest, 1e-9 * distances[distances > 0].min()), 1e-280)

        def on_step(step: str) -> None:
            self._on_step(step)
            clock.check()

        supply = self.pipelines.supply(channels, limits, negligible, on_step, clock.flag)

        free = np.flatnonzero((scenario.cost == 0) & self.pipelines.unstocked_backorders.any(axis=1))
        if goal.totals is not None or not len(free):
            return supply
        names = listing([repr(scenario.items[i]) for i in free], 5)
        self.warnings.append(
            f"The price is 0 for {names}. Such an item is stocked until its backorders "
            f"at each base are below {negligible:.0e}, or a limit is reached. The setting unpriced_cost "
            "gives it a price."
        )
        free = free[limits.high[free, -1] >= NO_LIMIT]
        if len(free) and not (self._for_user or self._constraints or self.own_measures):
            supply.settle_amply(free)
        return supply

    def on_measure(self, by_base: Floats, channel: Channel | None = None) -> Linear:
        weights = self.no_weights()
        weights[self.supply.channels.index(self._main if channel is None else channel)] = by_base
        return Linear(weights)

    def _base_rows(self) -> list[tuple[str, str, Row]]:
        rows = []
        for measure, targets in self.goal.base_targets.items():
            reading = self.reading_of(measure)
            for j in np.flatnonzero(~np.isnan(targets)).tolist():
                if not reading.defined[j]:
                    problem = f"Base {self.scenario.bases[j]!r} has an availability target but no fleet"
                    raise InputError(Fault(problem, "Give the number of systems there in the fleet column."))
                if math.isfinite(reading.shortfall(targets[j])):
                    rows.append(
                        (
                            reading.name,
                            self.scenario.bases[j],
                            self._base_row(measure, reading, j, targets[j]),
                        )
                    )
        return rows

    def _allowed(self, reading: Reading, target: float, bases: list[int] | slice) -> float:
        """The most shortfall that meets the target. A rate near 1 hides a little in its rounding."""
        rounds = reading.best == 1 and target > 0
        if target == 1:
            # Only a window as long as resupply takes is ever met in full.
            rounds = reading.name == "window_fill_rate" and self.pipelines.can_fill_in_window(bases)
        return reading.shortfall(target) + rounds * RATE_ROUNDING

    def _base_row(self, measure: str | Measure, reading: Reading, j: int, target: float) -> Row:
        return Row(
            f"{reading.name} at base {self.scenario.bases[j]}",
            self.on_measure(reading.scale * (np.arange(len(reading.scale)) == j), channel_of(measure)),
            self._allowed(reading, target, [j]) - reading.offset[j],
            in_own_units=lambda usage: float(reading.value(usage + reading.offset[j])),
            is_met=lambda stock: reading.meets(self.measured(stock).by_base[reading.name][j], target),
        )

    @property
    def is_mean_of_products(self) -> bool:
        """Whether the goal is on a mean over bases of products over items, which is no sum over items."""
        goal = self.goal
        on_system = not goal.fair and (
            goal.budget is not None or goal.target is not None or goal.totals is not None
        )
        return (
            on_system
            and self.reading.is_product
            and int(np.count_nonzero(self.reading.system_scale)) > 1
            and goal.target != 0
        )

    def least_cost(self, *rows: Row) -> Problem:
        return Problem(self.supply, self.money, (*rows, *self.side_rows), -self.sunk)

    def best_measure(self, objective: Linear, *rows: Row, constant: float = 0.0) -> Problem:
        """Optimise the measure within the budget, or within the totals and any targets."""
        budget: tuple[Row, ...] = ()
        if self.goal.budget is not None:
            most = rounded_sum(np.array([self.goal.budget, self.sunk]))
            budget = (
                Row(
                    "the budget",
                    self.money,
                    most,
                    -1,
                    lambda spent: spent - self.sunk,
                    lambda stock: investment_in(self.scenario, stock) <= most,
                ),
            )
        rows = (*budget, *rows, *self.target_rows.values(), *self.side_rows)
        return Problem(
            self.supply,
            objective,
            rows,
            0.0,
            lambda shortfall: float(self.reading.value(shortfall + constant)),
        )

    def problem(self) -> Problem:
        """For a mean of products, this is the problem on the weighted geometric mean."""
        goal = self.goal
        if not goal.optimises_measure and goal.target is None:
            return self.least_cost(*self.target_rows.values())
        reading = self.reading
        system = self.on_measure(reading.system_scale)
        offset = reading.system_offset
        if goal.target is not None:
            return self.least_cost(*self._system_row(system, goal.target))
        if goal.multiplier is not None:
            objective = Linear(goal.multiplier * system.weights, self.money.prices)
            return Problem(self.supply, objective, self.side_rows, goal.multiplier * offset - self.sunk)
        if not goal.fair:
            return self.best_measure(system, constant=offset)
        worst = float(reading.offset.max())
        one_base = np.eye(len(reading.scale))
        rows = [
            Row(
                f"the worst base: {base}",
                self.on_measure(reading.scale * one_base[j]),
                worst - reading.offset[j],
                0,
            )
            for j, base in enumerate(self.scenario.bases)
            if reading.defined[j]
        ]
        return self.best_measure(Linear(self.no_weights()), *rows, constant=worst)

    def _system_row(self, system: Linear, target: float) -> list[Row]:
        reading = self.reading
        if (
            reading.is_product
            and target >= 1
            and self.pipelines.unstocked_backorders[:, reading.defined].any()
        ):
            raise InfeasibleError(
                f"No plan reaches 1 for {reading.name}: more stock comes ever closer. Ask for less."
            )
        row = Row(
            self.system_row_name,
            system,
            self._allowed(reading, target, slice(None)) - reading.system_offset,
            in_own_units=lambda usage: float(reading.value(usage + reading.system_offset)),
            is_met=lambda stock: reading.meets(self.measured(stock).system[reading.name], target),
        )
        return [
            row if math.isfinite(row.limit) else replace(row, linear=Linear(0 * system.weights), limit=1.0)
        ]

    def closest_to_targets(self) -> Problem:
        """The least total excess over the per-base targets."""
        rows = [replace(row, group=group) for group, row in enumerate(self.target_rows.values())]
        return Problem(self.supply, Linear(self.no_weights()), (*rows, *self.side_rows))
