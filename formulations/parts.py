"""The named parts that every formulation has, and the goals that are written on them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from formulations.inputs import Axes

Model = Any
Terms = list[tuple[float, Any]]


def linear(terms: Iterable[tuple[float, Any]]) -> Any:
    """The sum of coefficient times variable; a variable of None makes the coefficient a constant."""
    constant = 0.0
    products = []
    for coefficient, variable in terms:
        if variable is None:
            constant += coefficient
        elif coefficient:
            products.append(MonomialTermExpression((coefficient, variable)))
    return LinearExpression([constant, *products])


class Parts:
    """Collects a formulation's terms, then adds the parts that every formulation has.

    With sᵢₖ the stock of item i at site k, cᵢ its price, and Bⱼ a penalty at base j:

        sᵢₖ ≥ 0                                      stock[item, site]
        sᵢₖ = the sum of its terms                   stock_chosen[item, site]
        Σ cᵢ sᵢₖ                                     investment
        Bⱼ = the sum of its terms                    penalty[name, base], backorders[base]
        Bᵢⱼ = item i's terms of the backorders       item_backorders[item, base]
        Mⱼ = offsetⱼ + scaleⱼ × the first penalty    measure[base]
    """

    def __init__(self, name: str, items: Sequence[str], prices: Sequence[float], axes: Axes) -> None:
        if len(set(items)) < len(items):
            raise ValueError("Each item may appear only once.")
        self._prices = prices
        self._axes = axes
        model = pyo.ConcreteModel(name=name)
        self.model = model
        # `items` is a method of every Pyomo block.
        model.item_names = pyo.Set(initialize=list(items))
        model.sites = pyo.Set(initialize=list(axes.sites))
        model.bases = pyo.Set(initialize=list(axes.bases))
        model.penalties = pyo.Set(initialize=list(axes.penalties))
        self.stock: list[list[Terms]] = [[[] for _ in axes.sites] for _ in items]
        self.penalty: list[list[Terms]] = [[[] for _ in axes.bases] for _ in axes.penalties]
        self._backorders = axes.penalties.index("backorders") if "backorders" in axes.penalties else None
        self._item_backorders: list[list[Terms]] = [[[] for _ in axes.bases] for _ in items]

    def add_penalties(self, item: int, base: int, amounts: Sequence[float], variable: Any) -> None:
        for by_base, amount in zip(self.penalty, amounts, strict=True):
            by_base[base].append((amount, variable))
        if self._backorders is not None:
            self._item_backorders[item][base].append(self.penalty[self._backorders][base][-1])

    def add_column(
        self,
        items: Sequence[int],
        stock: list[list[int]],
        penalties: list[list[float]],
        variable: Any,
        item_backorders: list[list[float]] | None = None,
    ) -> None:
        """A column of several items needs their `item_backorders` by base, or the model has no such part."""
        sums = [*(self.stock[item] for item in items), *self.penalty]
        rows: list[Sequence[float]] = [*stock, *penalties]
        if item_backorders is None and len(items) > 1:
            self._backorders = None
        if self._backorders is not None:
            sums += [self._item_backorders[item] for item in items]
            rows += item_backorders or [penalties[self._backorders]]
        for by_site, amounts in zip(sums, rows, strict=True):
            for terms, amount in zip(by_site, amounts, strict=True):
                if amount:
                    terms.append((amount, variable))

    def add_surplus(self, is_open: Any) -> None:
        """Whole units that earn nothing may be added to these stocks, which are by item and site."""
        names = list(self.model.item_names)
        places = list(zip(*is_open.nonzero(), strict=True))
        index = [(names[item], self._axes.sites[site]) for item, site in places]
        self.model.surplus = pyo.Var(index, within=pyo.NonNegativeIntegers)
        for (item, site), variable in zip(places, self.model.surplus.values(), strict=True):
            self.stock[item][site].append((1.0, variable))

    def finish(self) -> Model:
        model = self.model
        axes = self._axes
        model.stock = pyo.Var(model.item_names, model.sites, within=pyo.NonNegativeReals)
        model.stock_chosen = pyo.Constraint(model.item_names, model.sites)
        spent = []
        for item, price, by_site in zip(model.item_names, self._prices, self.stock, strict=True):
            for site, terms in zip(axes.sites, by_site, strict=True):
                model.stock_chosen[item, site] = linear([*terms, (-1.0, model.stock[item, site])]) == 0
                spent.append((float(price), model.stock[item, site]))
        model.investment = pyo.Expression(expr=linear(spent))
        sums = {
            (name, base): linear(terms)
            for name, by_base in zip(axes.penalties, self.penalty, strict=True)
            for base, terms in zip(axes.bases, by_base, strict=True)
        }
        model.penalty = pyo.Expression(model.penalties, model.bases, initialize=sums)
        scale = axes.scale or [1.0] * len(axes.bases)
        offset = axes.offset or [0.0] * len(axes.bases)
        first = axes.penalties[0]
        measure = {
            base: offset[j] + scale[j] * model.penalty[first, base] for j, base in enumerate(axes.bases)
        }
        model.measure = pyo.Expression(model.bases, initialize=measure)
        if "backorders" in axes.penalties:
            model.backorders = pyo.Expression(model.bases, rule=lambda m, base: m.penalty["backorders", base])
        if self._backorders is not None:
            by_pair = {
                (item, base): linear(terms)
                for item, by_base in zip(model.item_names, self._item_backorders, strict=True)
                for base, terms in zip(axes.bases, by_base, strict=True)
            }
            model.item_backorders = pyo.Expression(model.item_names, model.bases, initialize=by_pair)
        return model


def add_goal(
    model: Model,
    *,
    budget: float | None = None,
    target: float | None = None,
    base_targets: Mapping[str, float] | None = None,
    multiplier: float | None = None,
) -> Model:
    """Add a goal on a formulation's `investment` C and `measure[base]` Mⱼ, of which less is better.

    Give exactly one of the keywords. What is minimised is named `objective`, and each row as below:

        minimise Σⱼ Mⱼ         with C ≤ budget        budget
        minimise C             with Σⱼ Mⱼ ≤ target    target
        minimise C             with Mⱼ ≤ bⱼ           base_target[base]
        minimise C + v Σⱼ Mⱼ

    Args:
        model: A formulation without a goal. It is changed in place.
        budget: The most that may be invested.
        target: The most of the measure, summed over the bases.
        base_targets: By the name of a base, the most bⱼ of its measure. Other bases are free.
        multiplier: The price v of one unit of the measure.

    Returns:
        The same model.

    Raises:
        ValueError: There is no goal, or more than one.

    Examples:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> model = fm.add_goal(fm.points_model(curves), target=0.65)
        >>> round(fm.solve(model).objective, 6)
        50.0
    """
    if sum(goal is not None for goal in (budget, target, base_targets, multiplier)) != 1:
        raise ValueError("Give exactly one of budget, target, base_targets and multiplier.")
    total = sum(model.measure.values())
    if budget is not None:
        model.budget = pyo.Constraint(expr=model.investment <= budget)
    if target is not None:
        model.target = pyo.Constraint(expr=total <= target)
    if base_targets is not None:
        model.base_target = pyo.Constraint(
            list(base_targets), rule=lambda m, base: m.measure[base] <= base_targets[base]
        )
    cost = model.investment + multiplier * total if multiplier else model.investment
    model.objective = pyo.Objective(expr=cost if budget is None else total)
    return model
