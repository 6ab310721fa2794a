"""What the user asks for, and its translation into a Problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InfeasibleError, InputError
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import NO_LIMIT
from metricopt.scenario.names import listing
from metricopt.scenario.service_targets import ServiceTarget
from metricopt.scenario.time_units import in_years
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.problem import Linear, Problem, Row
from metricopt.solvers.side_constraints import SideConstraint, shelf_limits, side_row
from metricopt.supply.channels import Channel, essential_backorders, shipping_costs
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Reading, measure_name
from metricopt.supply.own_measure import Measure
from metricopt.supply.performance import Performance, investment_in, measure_stock, rounded_sum
from metricopt.supply.requirements import Requirement, requirements_of
from metricopt.supply.scopes import ALL_DEMAND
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
    service_targets: tuple[ServiceTarget, ...] = ()  # the scenario's, beside `base_targets`
    leaves_out_shipping: bool = False  # for a trade-off with the investment alone
    margin: float = 0.0  # the share of each target's shortfall that the plan must leave unused

    @property
    def has_base_targets(self) -> bool:
        return bool(self.base_targets or self.service_targets)

    @property
    def counts_shipping(self) -> bool:
        """Whether the objective is in money, to which any cost of shipping is added."""
        return self.budget is None and self.totals is None and not self.leaves_out_shipping

    @property
    def optimises_measure(self) -> bool:
        return self.budget is not None or self.multiplier is not None or self.totals is not None


def _without_fleets() -> InputError:
    return InputError(Fault("Availability needs the size of each fleet", "Add a fleet column to the bases."))


class Translation:
    """A goal on a scenario: its supply model, and the rows and objectives that can be written on it.

    Money in a problem is always investment. Shipping that costs C a year counts as the investment that costs
    as much to hold, C / holding_rate, so multipliers mean the same with and without it.
    """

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
        if essential and (goal.has_base_targets or not weighted):
            self.warnings.append(
                "Every item's shortage counts alike in this plan, since essentialities weigh only backorders "
                "under a budget or a multiplier. To favour critical items, give them service_targets."
            )
        self.objective_name = "essential_backorders" if weighted else measure_name(goal.measure)
        # A plan is judged by the targets as they were asked, and sought for the tighter `requirements`.
        self.asked = [Requirement(goal.measure, goal.target)] if goal.target is not None else []
        self.asked += requirements_of(scenario, goal.base_targets, goal.service_targets)
        self.requirements = [each.tightened(goal.margin) for each in self.asked]
        targeted = [(measure, ALL_DEMAND) for measure in goal.base_targets if not scenario.systems]
        targeted += [(each.measure, each.scope) for each in self.requirements]
        aimed = [(goal.measure, ALL_DEMAND)] * goal.optimises_measure + list(dict.fromkeys(targeted))
        self.measures = list(dict.fromkeys(measure for measure, _ in aimed))
        by_aim = [pipelines.channels_of(*each) for each in aimed]
        if weighted:
            by_aim[0] = (essential_backorders(scenario),)
        # A model's `measure` is read from its first channel, which must then count all the demand.
        is_whole = bool(aimed) and aimed[0][1] == ALL_DEMAND and len(by_aim[0]) == 1
        self.model_measure = aimed[0][0] if is_whole else "backorders"
        channels: list[Channel] = [BACKORDERS] * (not aimed or (for_user and not is_whole))
        channels += [*chain(*by_aim), *[BACKORDERS] * for_user]
        shipping = shipping_costs(scenario)
        self.shipping = shipping if goal.counts_shipping else ()
        channels += self.shipping
        if shipping and not goal.counts_shipping:
            self.warnings.append(
                "Under a budget, along a curve and in a redistribution, the costs of shipping play no part "
                "in choosing the stock. Buying to meet a target weighs them against the cost of holding."
            )
        self._constraints = (*shelf_limits(scenario), *goal.constraints)
        self.own_measures = [m for m in dict.fromkeys(channels) if isinstance(m, Measure)]
        self.supply = self._supply(list(dict.fromkeys(channels)), clock or Clock())
        self.sunk = 0.0 if goal.owned is None else rounded_sum(scenario.cost * goal.owned)
        self.money = Linear(self.no_weights(), scenario.cost[:, None])
        # What the user's objective is, for each unit of money in ours.
        self.per_investment = 1.0
        self.outlay = self.money
        if self.shipping:
            years = in_years(scenario.time_unit)
            assert years and scenario.holding_rate
            self.per_investment = scenario.holding_rate
            weights = self.no_weights()
            weights[list(map(self.supply.channels.index, self.shipping))] = 1 / (
                years * scenario.holding_rate
            )
            self.outlay = Linear(weights, self.money.prices)
        self.side_rows = tuple(
            side_row(c, scenario, self.no_weights(), goal.owned) for c in self._constraints
        )
        self._readings = {each: pipelines.reading_on(self.supply, *each) for each in aimed}
        if goal.optimises_measure or goal.target is not None:
            self.reading = replace(self._readings[aimed[0]], channels=by_aim[0])
            if not self.reading.defined.any():
                raise _without_fleets()
        rows = ((each, self._target_row(each)) for each in self.requirements)
        self.target_rows = {requirement: row for requirement, row in rows if row is not None}
        names = ["the budget", *(row.name for row in (*self.side_rows, *self.target_rows.values()))]
        if len(set(names)) < len(names):
            raise InputError(Fault("Two constraints have the same name", "Give each a name of its own."))

    def no_weights(self) -> Floats:
        return np.zeros((len(self.supply.channels), len(self.scenario.bases)))

    def measured(self, stock: Ints) -> Performance:
        return measure_stock(self.pipelines, stock, self.own_measures)

    def spent(self, stock: Ints) -> float:
        """The money that the goal counts: the new investment, with any shipping as an investment."""
        spent = investment_in(self.scenario, stock) - self.sunk
        if self.shipping:
            spent += float(self.outlay.weights.max() * self.measured(stock).sourcing.shipping.sum())
        return spent

    def reading_of(self, requirement: Requirement) -> Reading:
        return self._readings[requirement.measure, requirement.scope]

    def value_of(self, requirement: Requirement, stock: Ints) -> float:
        name = measure_name(requirement.measure)
        return self.measured(stock).value(name, requirement.scope, requirement.base)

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
        targets = np.array([0.0, *(each.target for each in self.requirements)])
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

    def on_cells(self, reading: Reading, by_cell: Floats) -> Linear:
        weights = self.no_weights()
        weights[reading.places_in(self.supply.channels)] = by_cell
        return Linear(weights)

    def _target_row(self, requirement: Requirement) -> Row | None:
        """A mean of products has its row on the geometric mean. A base's rate of 0 needs none."""
        reading = self.reading_of(requirement)
        target = requirement.target
        base = requirement.base
        self._check(requirement)
        if base is None:
            weights = reading.system_scale
            offset = reading.system_offset
        else:
            weights = reading.scale * (np.arange(len(self.scenario.bases)) == base)
            offset = float(reading.offset[0, base])
        limit = self._allowed(reading, target, slice(None) if base is None else [base]) - offset
        if math.isinf(limit):
            if base is not None:
                return None
            weights = 0 * weights
            limit = 1.0
        return Row(
            requirement.name(self.scenario),
            self.on_cells(reading, weights),
            limit,
            in_own_units=lambda usage: float(reading.value(usage + offset)),
            is_met=lambda stock: requirement.is_met_by(self.value_of(requirement, stock)),
        )

    def _check(self, requirement: Requirement) -> None:
        reading = self.reading_of(requirement)
        has_fleet = np.asarray(reading.defined.any(axis=0))
        if requirement.base is not None:
            if not has_fleet[requirement.base]:
                base = self.scenario.bases[requirement.base]
                problem = f"Base {base!r} has an availability target but no fleet"
                raise InputError(Fault(problem, "Give the number of systems there in the fleet column."))
        elif not has_fleet.any():
            raise _without_fleets()
        elif reading.is_product and requirement.target >= 1:
            counted = requirement.scope.counted(self.scenario) & has_fleet
            if self.pipelines.unstocked_backorders[counted].any() and not self.scenario.deferral_time.any():
                raise InfeasibleError(
                    f"No plan reaches 1 for {reading.name}: more stock comes ever closer. Ask for less."
                )

    def _allowed(self, reading: Reading, target: float, bases: list[int] | slice) -> float:
        """The most shortfall that meets the target. A rate near 1 hides a little in its rounding."""
        rounds = reading.best == 1 and target > 0
        if target == 1:
            # Only a window as long as resupply takes is ever met in full.
            rounds = reading.name == "window_fill_rate" and self.pipelines.can_fill_in_window(bases)
        return reading.shortfall(target) + rounds * RATE_ROUNDING

    @property
    def optimises_mean(self) -> bool:
        goal = self.goal
        return goal.optimises_measure and goal.multiplier is None and not goal.fair and self.reading.is_mean

    @property
    def mean_targets(self) -> list[Requirement]:
        """Those on a mean of products, which is no sum over items."""
        system_wide = (each for each in self.requirements if each.base is None and each.target != 0)
        return [each for each in system_wide if self.reading_of(each).is_mean]

    @property
    def is_mean_of_products(self) -> bool:
        return self.optimises_mean or bool(self.mean_targets)

    def least_cost(self, *rows: Row) -> Problem:
        return Problem(self.supply, self.outlay, (*rows, *self.side_rows), -self.sunk, self._in_own_money)

    def _in_own_money(self, investment: float) -> float:
        return float(self.per_investment * investment)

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
        if not goal.optimises_measure:
            return self.least_cost(*self.target_rows.values())
        reading = self.reading
        system = self.on_cells(reading, reading.system_scale)
        offset = reading.system_offset
        if goal.multiplier is not None:
            objective = Linear(goal.multiplier * system.weights + self.outlay.weights, self.money.prices)
            constant = goal.multiplier * offset - self.sunk
            return Problem(self.supply, objective, self.side_rows, constant, self._in_own_money)
        if not goal.fair:
            return self.best_measure(system, constant=offset)
        worst = float(reading.offset.max())
        types = [scope.words * (len(reading.channels) > 1) for scope in ALL_DEMAND.by_type(self.scenario)]
        rows = []
        for m, j in np.argwhere(reading.defined).tolist():
            weights = np.zeros(reading.scale.shape)
            weights[m, j] = reading.scale[m, j]
            name = f"the worst base{types[m]}: {self.scenario.bases[j]}"
            rows.append(Row(name, self.on_cells(reading, weights), worst - reading.offset[m, j], 0))
        return self.best_measure(Linear(self.no_weights()), *rows, constant=worst)

    def closest_to_targets(self) -> Problem:
        """The least total excess over the per-base targets."""
        rows = [replace(row, group=group) for group, row in enumerate(self.target_rows.values())]
        return Problem(self.supply, Linear(self.no_weights()), (*rows, *self.side_rows))
